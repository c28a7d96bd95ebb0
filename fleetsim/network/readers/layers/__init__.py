"""Networks as a layer of lines in a GeoPackage, a shapefile or GeoJSON."""

"""Reading the layers of a GeoPackage, a shapefile or GeoJSON, and nothing but those files.

GDAL takes some names for addresses, and some contents for references to other sources. So it sees
only copies under plain names, of files that start as their format must, and never sees GeoJSON.
"""

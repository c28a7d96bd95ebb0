"""Coordinate systems. Users' files may be in any; fleetsim computes in degrees of WGS 84."""

"""Cutting long edges, so that a door far from any junction has a node on its own street."""

"""Requests: read from trip files or generated, and placed on the network."""

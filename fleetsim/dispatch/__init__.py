"""Dispatchers: each window they decide which vehicle serves which request, and how."""

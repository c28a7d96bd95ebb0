"""Readers of network formats. Each returns a `RawNetwork`."""

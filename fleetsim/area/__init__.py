"""Where and when a service runs: its stops and its area, and the requests that they cover."""

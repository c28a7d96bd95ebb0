"""What the on-demand dispatchers share: a window as arrays, the route search, nearby vehicles."""

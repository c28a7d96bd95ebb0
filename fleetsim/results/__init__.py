"""A run's folder: recording it, summarising it, reading it and auditing it."""

"""GTFS feeds: their tables, their days of service and their on-demand trips."""

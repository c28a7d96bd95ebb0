"""Reading a vehicles table. `fleet.vehicles` puts the parts together."""

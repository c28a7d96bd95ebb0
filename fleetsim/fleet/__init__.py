"""Vehicles and their riders: state, plans and movement."""

"""Fitting travel times, by road and hour, to the durations that trips really took."""

"""The groups of settings and columns that dispatch policies declare in `honours`.

Whatever a policy does not declare is refused, so a new key or column is safe until it is entered
here. `requests.willing` and `vehicles.end_time` stand for columns of those two tables.
"""


def _named(prefix: str, *names: str) -> frozenset[str]:
    return frozenset(f"{prefix}.{name}" for name in names)


def _place(prefix: str) -> frozenset[str]:
    return frozenset(f"{prefix}_{part}" for part in ("node", "lat", "lon"))


EVERY_POLICY = frozenset({"seed"}).union(
    _named("time", "date", "start", "end", "timezone", "date_order"),
    _named("network", "path", "place", "bbox", "nominatim_url", "overpass_url"),
    _named("network", "generate", "rows", "columns", "block_m", "speed_kph", "speed_factor"),
    _named("network", "crs", "layer", "units", "access", "turn_restrictions"),
    _named("network", "signal_delay_s", "turn_delay_s"),
    _named("demand", "path", "columns", "time_unit", "limit_unit", "zones", "zone_id"),
    _named("demand", "generate", "requests_per_day", "daily_profile", "spread_s", "scale"),
    _named("demand", "max_snap_m", "split_edges"),
    _named("demand", "party_size", "crs", "duration_unit", "modes"),
    _named("fleet", "size", "capacity", "path", "time_unit", "scale_to"),
    _named("service", "max_wait_s", "max_delay_s", "walk_speed_kph"),
    _named("dispatch", "policy", "window_s", "from_python"),
    _named("summary", "cost_per_km", "cost_per_hour", "co2_kg_per_km", "co2_kg_per_hour"),
    _named("summary", "on_time_wait_s"),
    _named("requests", "request_id", "time", "date", "hour", "trips", "party_size"),
    _named("requests", "max_wait_s", "max_delay_s", "origin_zone", "destination_zone"),
    _named("requests", "mode", "origin_link", "destination_link"),
    _place("requests.origin"),
    _place("requests.destination"),
    _named("vehicles", "vehicle_id", "capacity", "start_time", "shift_date"),
    _place("vehicles.start"),
    # These only give the day of a time that is declared apart.
    {"requests.booking_date", "requests.cancel_date", "vehicles.shift_end_date"},
)
"""What all policies honour without saying so. Enter a name only once each of them does."""

WALKING = frozenset({"service.max_walk_s", "requests.max_walk_s"})
DELAY_RATIO = frozenset({"service.max_delay_ratio", "requests.max_delay_ratio"})
RIDE_LIMIT = _named("service", "max_ride_ratio", "max_ride_extra_s")
WILLINGNESS = frozenset({"demand.willing_share", "requests.willing"})
BOOKINGS = _named("demand", "booked_share", "booking_lead_s").union(
    {"service.booking_horizon_s", "requests.booking_time"}
)
HOURLY_TIMES = _named("network", "hourly_times", "fixed_hour", "hourly_speed_factors")
NOISE = frozenset({"network.time_noise", "dispatch.buffer_s"})
SHIFTS = _place("vehicles.depot") | {"vehicles.end_time"}
BREAKS = _named("vehicles", "break_s", "break_start", "break_end", "return_by")
WHEELCHAIRS = _named("service", "wheelchair_dwell_s").union(
    {"demand.wheelchair_share", "requests.wheelchairs", "vehicles.wheelchair_spaces"}
)
ARRIVALS = _named("requests", "arrive_by", "arrive_after", "max_ride_s")
WITHDRAWALS = _named("demand", "cancel_share", "no_show_share").union(
    _named("requests", "cancel_time", "no_show"), _named("service", "no_show_wait_s", "give_up_s")
)
PLACES = _named("service", "stops", "stop_routes", "wheelchairs_at_door").union(
    _named("service", "area", "area_routes", "area_date")
)
DRIVERS = _place("vehicles.end").union(
    {"fleet.driver_share", "fleet.max_riders", "vehicles.max_riders"}
)

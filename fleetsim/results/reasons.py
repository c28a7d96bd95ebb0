"""Why a request was rejected or a row was skipped, in words."""

_REJECTED = {
    "no_vehicles": "There were no vehicles",
    "party_too_large": "The party is larger than any vehicle",
    "no_wheelchair_space": "No vehicle has the wheelchair spaces for the party",
    "cannot_arrive_in_time": "Even alone, it cannot arrive when asked within its limits",
    "limit_ends_before_dispatch": "Its time limit ran out before the next dispatch",
    "no_vehicle_in_reach": "No vehicle could serve it within the limits",
    "not_chosen": "A vehicle was within reach, but went to other riders",
    "fully_booked": "It did not fit around the rides already promised",
    "gave_up": "The rider gave up waiting for an answer",
    "no_taxi_in_time": "No taxi was free in time",
    "no_driver_left": "No driver was left to take it",
    "rider_cap_reached": "The drivers had as many riders as they take",
}
_SKIPPED = {
    "malformed_row": "The row is cut off, or has too many cells",
    "bad_time": "The time cannot be read",
    "bad_party_size": "The party size cannot be read",
    "no_location": "The origin or the destination is missing",
    "bad_coordinates": "A coordinate is no number, or out of range",
    "unknown_zone": "A zone is not in the file of zones",
    "not_at_hub": "The trip does not use the hub",
    "other_mode": "The trip is made by another mode",
    "unknown_link": "A link is not among the network's roads for cars",
    "disconnected_node": "An end cannot be both reached and left by road",
    "zone_off_network": "A zone has no street in it",
    "on_motorway": "An end is on a motorway, with no street nearby",
    "far_from_road": "An end is too far from any place to stop",
    "same_node": "The trip starts and ends at the same place",
    "outside_area": "The trip starts or ends outside the service area",
    "no_service_between": "The service does not run between these two places",
    "no_stop_in_reach": "No stop is within walking distance",
    "no_walk_saved": "Walking all the way is no longer than to and from the stops",
    "outside_hours": "The trip is outside the hours of service",
    "too_little_notice": "The trip was booked too late",
    "too_much_notice": "The trip was booked too far ahead",
    "thinned": "Left out to scale the demand down",
}


def reason_text(reason: str) -> str:
    """Return a reason as a capitalised phrase. A user's dispatcher may give any reason."""
    words = reason.replace("_", " ")
    return _REJECTED.get(reason) or _SKIPPED.get(reason) or words[:1].upper() + words[1:]

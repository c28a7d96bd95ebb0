"""What others call the columns of a trip table."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from fleetsim.files.columns import place_names

PUBLISHED_NAMES = {
    "time": (
        *("tpep_pickup_datetime", "lpep_pickup_datetime", "trip_pickup_datetime"),
        *("pickup_datetime", "trip_start_timestamp"),
    ),
    "party_size": ("passenger_count",),
    "origin_lat": ("pickup_latitude", "start_lat", "pickup_centroid_latitude"),
    "origin_lon": ("pickup_longitude", "start_lon", "pickup_centroid_longitude"),
    "destination_lat": ("dropoff_latitude", "end_lat", "dropoff_centroid_latitude"),
    "destination_lon": ("dropoff_longitude", "end_lon", "dropoff_centroid_longitude"),
    "origin_zone": ("pulocationid", "pickup_community_area"),
    "destination_zone": ("dolocationid", "dropoff_community_area"),
}
"""What the NYC TLC, its 2013 FOIL release and the City of Chicago call fleetsim's columns."""


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _camel(text: str) -> tuple[str, ...]:
    """Return names such as fromX as they are read, and as others spell them: fromx, from_x."""
    return _names(f"{text} {re.sub('(?=[A-Z])', '_', text)}".lower())


END_WORDS = {
    "origin": _names("origin orig o from start pickup pu source start_station"),
    "destination": _names("destination dest d to end dropoff do target end_station"),
}

OTHER_NAMES = {
    "time": _names(
        "time_s request_time request_time_s request_datetime requested_time requested_at "
        "requested_pickup_time earliest_pickup_time pickup_time departure_time departure "
        "depart_time start_time started_at datetime timestamp desired_pickup_time "
        "scheduled_pickup scheduled_pickup_time pu_time requested_pickup"
    ),
    "date": _names("pickup_date trip_date service_date travel_date departure_date"),
    "hour": _names("hour_of_day hr start_hour pickup_hour departure_hour"),
    "trips": _names("count flow demand volume total trip_count total_trips num_trips n_trips"),
    "booking_time": _names(
        "booking_time_s booked_at booked_time booking_datetime reservation_time"
    ),
    "booking_date": _names("booked_on booked_date date_booked reservation_date"),
    "request_id": _names("id req_id trip_id booking_id ride_id order_id"),
    "party_size": _names(
        "passengers pax riders people persons seats group_size seats_requested num_passengers "
        "n_passengers number_of_passengers no_of_passengers num_riders num_pax"
    ),
    **place_names("origin", END_WORDS["origin"], zones=True),
    **place_names("destination", END_WORDS["destination"], zones=True),
    "origin_link": _names("start_link from_link from_link_id"),
    "destination_link": _names("end_link to_link to_link_id"),
    "mode": _names("main_mode travel_mode trip_mode"),
    "max_wait_s": _names("max_wait_sec max_wait_seconds max_wait_time_s"),
    "max_delay_s": _names("max_delay_sec max_delay_seconds"),
    "max_delay_ratio": (),
    "max_walk_s": _names("max_walk_sec max_walk_seconds max_walk_time_s"),
    "willing": _names("willing_to_share"),
    "wheelchairs": _names(
        "wheelchair wc wcs wheelchair_count wc_count num_wheelchairs wheelchair_users "
        "wheelchair_user wheelchair_riders wheelchair_passengers wheelchair_spaces wc_spaces "
        "needs_wheelchair wheelchair_needed wheelchair_required wheelchair_y_n wc_y_n "
        "mobility_aid mobility_device space_type"
    ),
    "arrive_by": _names(
        "arrive_by_s arrive_by_time appointment appointment_time appt appt_time latest_arrival "
        "latest_arrival_time latest_dropoff latest_dropoff_time requested_arrival "
        "requested_arrival_time desired_arrival_time requested_dropoff requested_dropoff_time"
    ),
    "arrive_after": _names(
        "arrive_after_s earliest_arrival earliest_arrival_time earliest_dropoff "
        "earliest_dropoff_time"
    ),
    "max_ride_s": _names("max_ride_sec max_ride_seconds max_ride_time_s"),
    "cancel_time": _names(
        "cancel_time_s cancelled_at canceled_at cancelled_time canceled_time cancellation_time "
        "cancel_datetime time_cancelled time_canceled"
    ),
    "cancel_date": _names(
        "cancelled_on canceled_on cancelled_date canceled_date cancellation_date date_cancelled "
        "date_canceled"
    ),
    "no_show": _names("is_no_show no_showed no_show_flag no_show_y_n"),
}
"""The usual names. Left out are limits with no unit, and outcomes such as `pickup_time_s`."""

FLAG_WORDS = {
    "wheelchairs": (
        _names("x t wc wch wheelchair manualwheelchair powerwheelchair powerchair scooter"),
        _names("f am amb ambulatory ambulant walker cane"),
    ),
    "no_show": (_names("x t ns noshow"), ("f",)),
}
"""What a column may hold besides yes and no, for each of the two, without spaces and hyphens."""


class Publisher(NamedTuple):
    """A layout that is known, and so needs no note."""

    marks: tuple[tuple[str, ...], ...]
    """A file is of this layout if it has all the headings of one of these."""
    spare: tuple[str, ...]
    """Its columns that a simulation has no use for."""
    names: Mapping[str, tuple[str, ...]] = {}
    """Its names for fleetsim's columns, beyond `PUBLISHED_NAMES`, the best first."""


OF_A_RUN = ("request_time_s", "direct_time_s")
"""The headings by which a run's own requests.parquet is known."""

_MATSIM_TRIP_NAMES = {
    "time": ("dep_time",),
    "mode": ("main_mode", "mode", "longest_distance_mode"),
    **{
        f"{end}_{part}": (f"{word}_{ending}",)
        for end, word in (("origin", "start"), ("destination", "end"))
        for part, ending in (("lon", "x"), ("lat", "y"), ("link", "link"))
    },
}

PUBLISHERS = (
    Publisher(  # NYC TLC
        marks=(
            *((name,) for name in PUBLISHED_NAMES["time"][:3]),
            # Anyone may call a column pickup_datetime.
            *(
                ("pickup_datetime", name)
                for name in _names("vendor_id medallion hvfhs_license_num dispatching_base_num")
            ),
        ),
        spare=_names(
            "vendorid vendor_id vendor_name medallion hack_license dropoff_datetime "
            "tpep_dropoff_datetime lpep_dropoff_datetime trip_dropoff_datetime trip_distance "
            "trip_time_in_secs trip_type rate_code ratecodeid store_and_fwd_flag store_and_forward "
            "payment_type fare_amount fare_amt extra surcharge mta_tax tip_amount tip_amt "
            "tolls_amount tolls_amt ehail_fee improvement_surcharge congestion_surcharge "
            "airport_fee cbd_congestion_fee total_amount total_amt hvfhs_license_num "
            "dispatching_base_num originating_base_num affiliated_base_number sr_flag "
            "request_datetime on_scene_datetime trip_miles trip_time base_passenger_fare tolls bcf "
            "sales_tax tips driver_pay shared_request_flag shared_match_flag access_a_ride_flag "
            "wav_request_flag wav_match_flag"
        ),
    ),
    Publisher(  # City of Chicago
        marks=(("trip_start_timestamp",),),
        spare=_names(
            "trip_id taxi_id trip_end_timestamp trip_seconds trip_miles pickup_census_tract "
            "dropoff_census_tract fare tips tolls extras trip_total payment_type company "
            "pickup_centroid_location dropoff_centroid_location community_areas"
        ),
    ),
    Publisher(  # FleetPy
        marks=(("rq_time", "start", "end"),),
        spare=(),
        names={
            "time": ("earliest_pickup_time", "rq_time"),
            "booking_time": ("rq_time",),
            "origin_node": ("start",),
            "destination_node": ("end",),
            "party_size": ("number_passenger",),
        },
    ),
    Publisher(  # MATSim's output_legs.csv, in which the legs of a trip share its id
        marks=(("dep_time", "trip_id", "mode", "start_link"),),
        spare=_names(
            "person trip_id trav_time wait_time distance network_mode access_stop_id "
            "egress_stop_id transit_line transit_route vehicle_id"
        ),
        names=_MATSIM_TRIP_NAMES,
    ),
    Publisher(  # MATSim's output_trips.csv
        marks=(("dep_time", "start_x"), ("dep_time", "start_link")),
        spare=_names(
            "person trip_number trav_time wait_time traveled_distance euclidean_distance modes "
            "start_activity_type end_activity_type start_facility_id end_facility_id "
            "first_pt_boarding_stop last_pt_egress_stop"
        ),
        names={**_MATSIM_TRIP_NAMES, "request_id": ("trip_id",)},
    ),
    Publisher(  # MATSim's DRT legs, and its rejections
        marks=(
            *zip(_camel("fromLinkId"), _camel("toLinkId"), strict=True),
            *zip(_camel("departureTime"), _camel("personId"), _camel("fromX"), strict=True),
        ),
        spare=_camel(
            "personId personIds vehicleId waitTime arrivalTime travelTime inVehicleTravelTime "
            "travelDistance_m directTravelDistance_m fareForLeg earliestDepartureTime "
            "latestDepartureTime latestArrivalTime cause"
        ),
        names={
            "time": _camel("departureTime"),
            "booking_time": _camel("submissionTime"),
            "request_id": _camel("requestId"),
            **{
                f"{end}_{part}": _camel(word + ending)
                for end, word in (("origin", "from"), ("destination", "to"))
                for part, ending in (("lon", "X"), ("lat", "Y"), ("link", "LinkId"))
            },
        },
    ),
    Publisher(  # A run's own requests.parquet
        marks=(OF_A_RUN,),
        spare=_names(
            "direct_time_s status reject_reason pickup_time_s arrival_time_s wait_s delay_s "
            "in_vehicle_delay_s ride_s walk_s transfers shared seen_time_s assigned_time_s "
            "promised_pickup_s max_ride_s late_s no_show_time_s no_show_node no_show_vehicle_id "
            "at_door has_pickup_time"
        ),
        names={
            "time": ("request_time_s",),
            "booking_time": ("booking_time_s",),
            **{name: (name,) for name in ("willing", "wheelchairs", "max_ride_s", "no_show")},
            **{name: (f"{name}_s",) for name in ("arrive_by", "arrive_after", "cancel_time")},
        },
    ),
)

"""Plans that the route search cannot judge, which a controller may have made.

A change of vehicle ties two plans together, and a leg by the rider's own means is no walk. A
vehicle with either is set aside: it keeps its plan, and takes nobody new until that stop is made.
"""

from dataclasses import replace

import numpy as np

from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import FINISHED, NO_VEHICLE, is_planned
from fleetsim.fleet.transfers import is_change


def without_set_aside(batch: Batch) -> Batch:
    """Return `batch` with those vehicles off duty, and without the requests that they have."""
    plans = batch.fleet.plans
    stops = is_change(plans["kind"].copy()) | plans["own_means"]
    if not stops.any() or not (is_aside := (stops & is_planned(batch.fleet)).any(axis=1)).any():
        return batch
    vehicles = batch.vehicles.copy()
    vehicles["duty"][is_aside], vehicles["stop_count"][is_aside] = FINISHED, 0
    promised_to = batch.riders["vehicle"][batch.open]
    still_open = batch.open[(promised_to == NO_VEHICLE) | ~is_aside[promised_to]]
    # Kernels are compiled for the read-only arrays that a batch has.
    vehicles.flags.writeable = still_open.flags.writeable = False
    fleet = batch.fleet._replace(vehicles=vehicles)
    return replace(batch, open=np.asarray(still_open), fleet=fleet)

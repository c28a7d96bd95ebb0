"""Plans that the route search cannot judge, which a controller may have made.

A change of vehicle ties two plans together, and a leg by the rider's own means is no walk. A
vehicle with either is set aside: it keeps its plan, and takes nobody new until that stop is made.
"""

from dataclasses import replace

import numpy as np

from fleetsim.compiled import FlagArray, kernel
from fleetsim.fleet.batch import Batch
from fleetsim.fleet.state import FINISHED, NO_VEHICLE, Fleet
from fleetsim.fleet.stops import HAND_OVER, TAKE_OVER


def without_set_aside(batch: Batch) -> Batch:
    """Return `batch` with those vehicles off duty, and without the requests that they have."""
    is_aside = _set_aside(batch.fleet)
    if not is_aside.any():
        return batch
    vehicles = batch.vehicles.copy()
    vehicles["duty"][is_aside], vehicles["stop_count"][is_aside] = FINISHED, 0
    promised_to = batch.riders["vehicle"][batch.open]
    still_open = batch.open[(promised_to == NO_VEHICLE) | ~is_aside[promised_to]]
    # Kernels are compiled for the read-only arrays that a batch has.
    vehicles.flags.writeable = still_open.flags.writeable = False
    fleet = batch.fleet._replace(vehicles=vehicles)
    return replace(batch, open=np.asarray(still_open), fleet=fleet)


@kernel
def _set_aside(fleet: Fleet) -> FlagArray:
    is_aside = np.zeros(len(fleet.vehicles), np.bool_)
    for index in range(len(fleet.vehicles)):
        for position in range(fleet.vehicles[index]["stop_count"]):
            stop = fleet.plans[index, position]
            if stop["own_means"] or stop["kind"] == HAND_OVER or stop["kind"] == TAKE_OVER:
                is_aside[index] = True
    return is_aside

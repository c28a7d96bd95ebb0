"""A load of several entries, such as seats and wheelchair spaces, in one integer.

Each entry has 16 bits, so loads are added and taken away as plain numbers, at no cost for entries
that are not used. The first entry is seats, so a load of 3 seats and nothing else is just 3.
The second is wheelchair spaces.
"""

import numpy as np

from fleetsim.compiled import LongArray, Record, inline_step, kernel, wide

ENTRY_BITS = 16
_SHIFTS = np.arange(0, 64, ENTRY_BITS)
_SIGN_BITS = int(np.sum(np.left_shift(1, _SHIFTS + ENTRY_BITS - 1)))


@inline_step
def load_of(request: Record) -> int:
    """Return the room that a request takes."""
    wheelchairs = wide(request["wheelchairs"])
    return wide(request["party_size"]) - wheelchairs + (wheelchairs << ENTRY_BITS)


@inline_step
def capacity_of(vehicle: Record) -> int:
    """Return the room in a vehicle that is empty."""
    return wide(vehicle["capacity"]) + (wide(vehicle["wheelchair_spaces"]) << ENTRY_BITS)


@inline_step
def fits(load: int, room: int) -> bool:
    """Tell whether no entry of `load` is above that of `room`, which would leave it negative."""
    return (room - load) & _SIGN_BITS == 0


@kernel
def most_of_each(loads: LongArray) -> int:
    """Return the load that has the largest of each entry."""
    most = 0
    for shift in _SHIFTS:
        mask, largest = ((1 << ENTRY_BITS - 1) - 1) << shift, 0
        for position in range(len(loads)):
            largest = max(largest, loads[position] & mask)
        most += largest
    return most

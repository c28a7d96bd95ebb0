"""The greedy assignment (Algorithm 2): the largest trips first, and of those the cheapest.

As printed it may leave out a rider who was promised a pickup. When it does, that rider's vehicle is
bound to the requests that it has now, and the pass is made again.
"""

import numpy as np

from fleetsim.compiled import (
    FlagArray,
    FloatArray,
    IndexArray,
    LongArray,
    inline_step,
    kernel,
    step,
)
from fleetsim.dispatch.rtv.problem import Problem

_FREE = -1


def greedy_assignment(problem: Problem, regret_s: FloatArray | None = None) -> IndexArray:
    """Return the trip of each vehicle. Given `regret_s`, the least regret comes before size."""
    chosen = np.empty(len(problem.promised_trip), np.int32)
    keys: list[np.ndarray] = [
        problem.cost_s,
        -problem.size,
        *([] if regret_s is None else [regret_s.round(3)]),
    ]
    _assign(problem, np.lexsort(keys), chosen)
    return chosen


@kernel
def _assign(problem: Problem, order: LongArray, chosen: IndexArray) -> None:
    bound_to = np.full(len(problem.is_promised), _FREE, np.int32)
    bound_count = np.zeros(len(chosen), np.int32)
    taken = np.empty(len(bound_to), np.bool_)
    while True:
        chosen[:] = _FREE
        taken[:] = False
        for trip in order:
            vehicle = problem.owner[trip]
            if chosen[vehicle] == _FREE and _fits(
                problem, trip, vehicle, taken, bound_to, bound_count
            ):
                chosen[vehicle] = trip
                for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
                    taken[problem.members[member]] = True
        if not _bind_broken_promises(problem, taken, bound_to, bound_count):
            return


@inline_step
def _fits(
    problem: Problem,
    trip: int,
    vehicle: int,
    taken: FlagArray,
    bound_to: IndexArray,
    bound_count: IndexArray,
) -> bool:
    own = 0
    for member in range(problem.first_member[trip], problem.first_member[trip + 1]):
        request = problem.members[member]
        if taken[request] or (bound_to[request] != _FREE and bound_to[request] != vehicle):
            return False
        own += bound_to[request] == vehicle
    return bool(own == bound_count[vehicle])


@step
def _bind_broken_promises(
    problem: Problem, taken: FlagArray, bound_to: IndexArray, bound_count: IndexArray
) -> bool:
    """Bind each vehicle that has a promised rider in no trip; tell whether there was one."""
    any_broken = False
    for vehicle in range(len(bound_count)):
        trip = problem.promised_trip[vehicle]
        first, end = problem.first_member[trip], problem.first_member[trip + 1]
        is_broken = False
        for member in range(first, end):
            is_broken |= not taken[problem.members[member]]
        if is_broken:
            any_broken = True
            bound_count[vehicle] = end - first
            for member in range(first, end):
                bound_to[problem.members[member]] = vehicle
    return any_broken

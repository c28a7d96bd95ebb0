import math

import numpy as np
import pytest

from fleetsim.network.routing import travel_times_s
from fleetsim.rebalance import matching
from tests import support


@pytest.mark.parametrize("seed", range(24))
def test_the_flow_drives_as_little_as_the_table(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    network, max_drive_s = support.random_network(rng, 25), [math.inf, 40, 1e9][seed % 3]
    origins, targets = (rng.integers(25, size=rng.integers(1, 40), dtype=np.int32) for _ in "ot")
    totals_s = []
    for cells in (math.inf, 0):
        monkeypatch.setattr(matching, "TABLE_CELLS_PER_ARC", cells)
        starts, ends = matching.pair_nearest(network, origins, targets, max_drive_s)
        assert len(set(starts)) == len(set(ends)) == len(starts)
        drive_s = travel_times_s(network.routes(), origins[starts], targets[ends])
        assert (drive_s <= max_drive_s).all()
        left_out = min(len(origins), len(targets)) - len(starts)
        totals_s.append(drive_s.sum() + (left_out and left_out * max_drive_s))
    assert totals_s[0] == totals_s[1] < math.inf

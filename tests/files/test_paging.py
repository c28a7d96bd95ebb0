import mmap

import numpy as np

import fleetsim
from fleetsim.files import paging
from tests import support
from tests.test_checkpoint import EVERYTHING, SHORT, interrupt


def test_a_long_array_is_on_disk_and_keeps_what_is_paged_out(monkeypatch):
    monkeypatch.setattr(paging, "MAX_ROWS_IN_MEMORY", 10)
    array = paging.paged_zeros(100_000, np.dtype(np.int64))
    assert isinstance(array.base, mmap.mmap)
    for block in paging.blocks(array):
        array[block] += np.arange(block.start, block.stop)
    np.testing.assert_array_equal(array, np.arange(100_000))


def test_a_paged_run_resumes_to_the_tables_of_one_in_memory(monkeypatch, tmp_path):
    scenario = fleetsim.Scenario.demo({**SHORT, **EVERYTHING})
    in_memory = fleetsim.run(scenario)
    monkeypatch.setattr(paging, "MAX_ROWS_IN_MEMORY", 0)
    for module in ("files.paging", "fleet.pool"):
        monkeypatch.setattr(f"fleetsim.{module}.BLOCK_ROWS", 7)
    interrupt(scenario, tmp_path)
    support.assert_same_tables(fleetsim.run(scenario, tmp_path, resume=True), in_memory)

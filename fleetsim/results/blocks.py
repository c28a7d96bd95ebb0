"""Reading a run's long tables a block at a time, which takes far less memory."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from fleetsim.results.stored import StoredRun


def table_blocks(run: StoredRun, table: str, columns: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield some columns of a table, in the blocks that it was written in."""
    with pq.ParquetFile(run.path / f"{table}.parquet") as file:
        for group in range(file.num_row_groups):
            block = file.read_row_group(group, list(columns), use_threads=False)
            yield block.to_pandas(use_threads=False)


class RequestColumns:
    """The columns of the requests from a time on, each read afresh when it is asked for."""

    def __init__(self, run: StoredRun, from_s: float) -> None:
        self._run, self._path = run, run.path / "requests.parquet"
        self._names = pq.read_schema(self._path).names
        self._counted = self._numbers("request_time_s") >= from_s
        self.left_out = int((~self._counted).sum())

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> np.ndarray:
        return np.asarray(self._numbers(name)[self._counted])

    def blocks(self, name: str) -> Iterator[pd.Series]:
        """Yield a column in blocks, which may be of text."""
        counted = self._counted
        for block in table_blocks(self._run, "requests", [name]):
            yield block[name][counted[: len(block)]]
            counted = counted[len(block) :]

    def _numbers(self, name: str) -> np.ndarray:
        with pq.ParquetFile(self._path) as file:
            kind = file.schema_arrow.field(name).type.to_pandas_dtype()
            values, end = np.empty(file.metadata.num_rows, kind), 0
            for group in range(file.num_row_groups):
                block = file.read_row_group(group, [name], use_threads=False)[name].to_numpy()
                values[end : end + len(block)] = block
                end += len(block)
        return values

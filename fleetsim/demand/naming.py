"""What requests and skipped rows are called in the tables."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from fleetsim.demand.placing import Reason
from fleetsim.files.columns import column_error


def file_labels(names: list[str]) -> pd.Index | None:
    """Return short names that tell several files apart."""
    if len(names) < 2:
        return None
    folder = os.path.commonpath(names)
    return pd.Index([Path(name).relative_to(folder).as_posix() for name in names])


def request_ids(
    frame: pd.DataFrame,
    usable: np.ndarray,
    positions: np.ndarray,
    copy: np.ndarray,
    names: list[str],
    labels: pd.Index | None,
) -> pd.Index:
    """Return each request's id: `request_id` or `[file:]row`, then `/trip` and `#copy`."""
    ids = frame["row"]
    if labels is not None:
        ids = labels[frame["file"].to_numpy()].to_series(frame.index) + ":" + ids.astype("str")
    if "request_id" in frame:
        ids = frame["request_id"].fillna(ids.astype("str"))
    if "nth" in frame:
        ids = ids.astype("str") + "/" + (frame["nth"].fillna(0).astype(np.int64) + 1).astype("str")
    if "request_id" in frame:
        if len(repeated := frame[usable][ids[usable].duplicated()]):
            file, row, request_id = (repeated[key].iloc[0] for key in ("file", "row", "request_id"))
            raise column_error(
                "request_id",
                f"{names[file]}, row {row}: request_id is '{request_id}'; an earlier row has it "
                "too, so change or remove one. To number the rows instead, set "
                "demand.columns.request_id = false.",
            )
        if ids[usable].str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all():
            ids = ids.where(usable, "0").astype("int64[pyarrow]").astype(np.int64)
    chosen = ids.iloc[positions].reset_index(drop=True)
    if copy.any():
        suffix = ("#" + pd.Series(copy + 1).astype("str")).where(copy > 0, "")
        chosen = chosen.astype("str") + suffix
    index: pd.Index = pd.Index(chosen, name="request_id")
    return index


def source_rows(
    frame: pd.DataFrame, positions: np.ndarray, copy: np.ndarray, labels: pd.Index | None
) -> pd.DataFrame:
    """Return where in the trip files each request was read."""
    sources = pd.DataFrame({"row": frame["row"].to_numpy()[positions], "is_copy": copy > 0})
    if labels is not None:
        sources["file"] = pd.Categorical.from_codes(frame["file"].to_numpy()[positions], labels)
    return sources


def skipped_rows(frame: pd.DataFrame, labels: pd.Index | None) -> pd.DataFrame:
    """Return the `row` and `reason` of each trip that is not simulated."""
    rows = frame[frame["reason"] != Reason.NONE]
    reasons = pd.Index([reason.name.lower() for reason in Reason])
    skipped = pd.DataFrame(
        {"row": rows["row"].to_numpy(), "reason": reasons[rows["reason"].to_numpy()]}
    )
    return skipped if labels is None else skipped.assign(file=labels[rows["file"].to_numpy()])

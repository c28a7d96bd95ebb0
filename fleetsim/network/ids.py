"""Finding a user's node ids, whichever type a file or a spreadsheet has given them."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from fleetsim.compiled import IndexArray


def find_ids(known: pd.Index, ids: pd.Index) -> IndexArray:
    """Return the position of each of `ids` among `known`, or -1. 7.0 finds 7, and 7.5 does not."""
    if known.dtype.kind != ids.dtype.kind or object in (known.dtype, ids.dtype):
        ids = ids.astype(str)
        if known.dtype.kind == "i":
            # Not three zeros: 7.000 may be seven thousand.
            ids = ids.str.replace(r"[.,]00?$", "", regex=True)
        known = known.astype(str)
    return known.get_indexer(ids).astype(np.int32)


def whole_or_text(ids: Sequence[str]) -> list[Hashable]:
    """Return the ids of an XML file as integers if all are plain ones, and else as they are."""
    are_whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in ids)
    return [int(text) if are_whole else text for text in ids]

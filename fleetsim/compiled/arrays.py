"""What numpy lacks and several packages need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def rank_among_equals(ascending: NDArray[Any]) -> NDArray[np.int64]:
    """Return, for each element, how many equal ones come before it."""
    return np.asarray(np.arange(len(ascending)) - np.searchsorted(ascending, ascending))

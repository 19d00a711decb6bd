"""The array types, and the type of what a checkpoint holds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
State = dict[str, Any]
"""Names to arrays, numbers, strings, None, `Config`s, or further `State`s and lists of these."""

"""Names for the types that pass between the layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
# Part of a result's JSON. It is only ever written, so nothing relies on the types of its values.
Record = dict[str, object]

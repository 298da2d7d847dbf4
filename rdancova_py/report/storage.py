"""Strict JSON: NA and infinity become null, and every number keeps its full precision."""

import math
from typing import Any

import numpy as np

RESULT_FORMAT = 1


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value

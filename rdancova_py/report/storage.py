"""Strict JSON: NA and infinity become null, and every number keeps its full precision."""

import json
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


def stored(record: dict[str, Any]) -> dict[str, Any]:
    return {"format": RESULT_FORMAT, **plain(record)}


def json_text(record: dict[str, Any]) -> str:
    return json.dumps(stored(record), indent=2, allow_nan=False) + "\n"

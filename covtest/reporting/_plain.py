"""Anything that a result holds, as plain JSON types."""

import math
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from covtest._messages import label_text


@runtime_checkable
class _Convertible(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def plain(value: Any) -> Any:
    """Convert a value. JSON has no NaN or infinity, so those become None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, pd.DataFrame):
        return plain({"index": list(value.index), "columns": list(value.columns), "data": value.to_numpy()})
    if isinstance(value, Mapping):
        return {label_text(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.to_dict() if isinstance(value, _Convertible) else str(value)

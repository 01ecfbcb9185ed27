"""Array types, and the conversion of results to JSON."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # an Array or a SciPy sparse array, for which SciPy ships no types

EPS = float(np.finfo(float).eps)


def real_if_possible(values: Array) -> Array:
    """Drop an imaginary part that is exactly zero, so that real data get real arithmetic."""
    return np.ascontiguousarray(values.real) if np.iscomplexobj(values) and not values.imag.any() else values


def to_json(value: Any) -> Any:
    """Plain lists and dicts, with a complex number as {"re", "im"} and None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if dataclasses.is_dataclass(value):
        return {field.name: to_json(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, complex):
        return {"re": to_json(value.real), "im": to_json(value.imag)}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value

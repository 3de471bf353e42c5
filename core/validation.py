"""Convert the caller's arguments, or raise a `HessianError` that names the one at fault."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .errors import HessianError


def as_array(value: Any, what: str) -> Array:
    """`value` as an array of any type. Ragged lists are refused."""
    try:
        return np.asarray(value)
    except (TypeError, ValueError) as error:
        raise HessianError(f"{what} must be an array, with rows of equal length") from error


def as_floats(value: Any, what: str) -> Array:
    """`value` as a float64 array of any shape. Within a list, None counts as NaN."""
    array = as_array(value, what)
    if value is not None and array.dtype.kind not in "cVMm":
        with suppress(TypeError, ValueError, OverflowError):
            return array.astype(np.float64, copy=False)
    raise HessianError(f"{what} must be given in real numbers, not as {type(value).__name__} {value!r:.40}")


def as_number(value: Any, what: str) -> float:
    """`value` as one float, which may be NaN or infinite."""
    array = as_floats(value, what)
    if array.size != 1:
        raise HessianError(f"{what} must be one number, not an array of shape {array.shape}")
    return float(array.item())


def as_integer(value: Any, what: str) -> int:
    """`value` as an int. Floats are refused, even whole ones."""
    if not isinstance(value, Integral) and not (isinstance(value, np.ndarray) and _is_integer_scalar(value)):
        raise HessianError(f"{what} must be a whole number, not {type(value).__name__} {value!r:.40}")
    return int(value)


def _is_integer_scalar(array: Array) -> bool:
    return array.ndim == 0 and array.dtype.kind in "iu"


def as_flag(value: Any, what: str) -> bool:
    """The truth of `value`. An array has none, unless it holds one item."""
    if isinstance(value, np.ndarray) and value.size != 1:
        raise HessianError(f"{what} must be True or False, not an array")
    return bool(value)


def as_radius(value: Any, count: int) -> Array:
    """One smoothing radius, or one for each of `count` nodes."""
    radius = as_floats(value, "The radius")
    if radius.shape not in ((), (1,), (count,)):
        raise HessianError(f"The radius must be one number, not an array of shape {radius.shape}")
    return radius


def as_columns(values: ArrayLike, count: int) -> Array:
    """Values of shape (count,) or (count, k), as a float64 matrix (count, k)."""
    array = as_floats(values, "The values")
    if array.ndim not in (1, 2) or len(array) != count:
        raise HessianError(f"Expected values of shape ({count},) or ({count}, k), not {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def as_mask(selection: ArrayLike | None, count: int) -> Array:
    """A boolean mask (count,), from a mask, a list of indices or None for nothing."""
    array = as_array([] if selection is None else selection, "A set of vertices")
    if array.shape == (count,) and (array.dtype == bool or (count > 2 and np.isin(array, (0, 1)).all())):
        return array.astype(bool, copy=False)
    mask = np.zeros(count, dtype=bool)
    if array.size:
        if array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count:
            raise HessianError(f"Expected {count} booleans, or indices from 0 to {count - 1}")
        mask[array] = True
    return mask


def require_choice(value: Any, choices: Sequence[str], what: str) -> None:
    """Refuse anything but one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise HessianError(f"Unknown {what} {value!r:.40}. Choose one of {', '.join(choices)}")


def require_finite(values: Array, what: str) -> None:
    """Refuse NaN and infinity, counting the rows that hold them."""
    if not np.isfinite(values).all():
        bad = np.flatnonzero(~np.isfinite(values).reshape(len(values), -1).all(axis=1))
        raise HessianError(f"{what} hold NaN or infinity in {len(bad)} place(s). Repair or delete those elements")

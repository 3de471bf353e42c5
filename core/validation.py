"""Convert the caller's arguments, or raise a `HessianError` that names the one at fault."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Floats, Mask
from .errors import HessianError


def as_array(value: Any, what: str) -> Array:
    """`value` as an array of any type. Ragged lists are refused."""
    try:
        return np.asarray(value)
    except (TypeError, ValueError) as error:
        raise HessianError(f"{what} must be an array, with rows of equal length") from error


def as_floats(value: Any, what: str) -> Floats:
    """`value` as a float64 array of any shape. Within a list, None counts as NaN."""
    array = as_array(value, what)
    # numpy would convert these without an error, but to nonsense: complex numbers, records, dates and durations.
    is_other_kind = array.dtype.kind in "cVMm"
    if value is not None and not is_other_kind:
        with suppress(TypeError, ValueError, OverflowError):
            return array.astype(np.float64, copy=False)
    raise HessianError(f"{what} must be given in real numbers, not as {type(value).__name__} {value!r:.40}")


def broadcast_floats(value: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    """`value` as a read-only float64 array of the given shape."""
    array = as_floats(value, what)
    try:
        return np.broadcast_to(array, shape)
    except ValueError as error:
        raise HessianError(f"{what} must broadcast to the shape {shape}") from error


def as_number(value: Any, what: str) -> float:
    """`value` as one float, which may be NaN or infinite."""
    array = as_floats(value, what)
    if array.size != 1:
        raise HessianError(f"{what} must be one number, not an array of shape {array.shape}")
    return float(array.item())


def as_integer(value: Any, what: str) -> int:
    """`value` as an int. Floats are refused, even whole ones."""
    is_integer_array = isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "iu"
    if not (isinstance(value, Integral) or is_integer_array):
        raise HessianError(f"{what} must be a whole number, not {type(value).__name__} {value!r:.40}")
    return int(value)


def as_flag(value: Any, what: str) -> bool:
    """The truth of `value`. An array has none, unless it holds one item."""
    if isinstance(value, np.ndarray) and value.size != 1:
        raise HessianError(f"{what} must be True or False, not an array")
    return bool(value)


def as_radius(value: Any, count: int) -> Floats:
    """One smoothing radius, or one for each of `count` nodes."""
    radius = as_floats(value, "The radius")
    if radius.shape not in ((), (1,), (count,)):
        raise HessianError(f"The radius must be one number, not an array of shape {radius.shape}")
    return radius


def as_columns(values: ArrayLike, count: int) -> Floats:
    """Values of shape (count,) or (count, k), as a float64 matrix (count, k)."""
    array = as_floats(values, "The values")
    if array.ndim not in (1, 2) or len(array) != count:
        raise HessianError(f"Expected values of shape ({count},) or ({count}, k), not {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def as_mask(selection: ArrayLike | None, count: int) -> Mask:
    """A boolean mask (count,), from a mask, a list of indices or None for nothing."""
    array = as_array([] if selection is None else selection, "A set of vertices")
    if array.shape == (count,) and array.dtype == bool:
        return array
    # Zeros and ones for every vertex are flags too, unless they are so few that they could be different indices.
    if array.shape == (count,) and count > 2 and np.isin(array, (0, 1)).all():
        return array.astype(bool)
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


def require_finite(values: Floats, what: str) -> None:
    """Refuse NaN and infinity, counting the rows that hold them."""
    if not np.isfinite(values).all():
        is_finite_row = np.isfinite(values).reshape(len(values), -1).all(axis=1)
        bad = np.flatnonzero(~is_finite_row)
        raise HessianError(f"{what} hold NaN or infinity in {len(bad)} place(s). Repair or delete those elements")

"""The sRGB transfer curve. Colours are averaged in linear light."""

import numpy as np

from .arrays import Array


def to_linear(encoded: Array) -> Array:
    """Decode sRGB values to linear light."""
    return np.where(encoded <= 0.04045, encoded / 12.92, ((np.maximum(encoded, 0) + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: Array) -> Array:
    """Encode linear light as sRGB values."""
    curve = np.exp(np.log(np.maximum(linear, 0.0031308)) / 2.4)  # Several times quicker than numpy's power.
    return np.asarray(np.minimum(linear * 12.92, 1.055 * curve - 0.055))

"""The sRGB transfer curve. Colours are averaged in linear light."""

import numpy as np

from .arrays import Array


def to_linear(encoded: Array) -> Array:
    """Decode sRGB values to linear light."""
    return np.where(encoded <= 0.04045, encoded / 12.92, ((np.maximum(encoded, 0) + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: Array) -> Array:
    """Encode linear light as sRGB values."""
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * np.maximum(linear, 0) ** (1 / 2.4) - 0.055)

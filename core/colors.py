"""The sRGB transfer curve of IEC 61966-2-1. Colours are averaged in linear light."""

import numpy as np

from .arrays import Floats

# The curve is a straight line near black, and an offset power above it.
TOE_SLOPE = 12.92
TOE_END_LINEAR = 0.0031308
TOE_END_ENCODED = 0.04045
GAMMA = 2.4
OFFSET = 0.055
GAIN = 1.055


def to_linear(encoded: Floats) -> Floats:
    """The linear light that sRGB values stand for."""
    power = ((np.maximum(encoded, 0) + OFFSET) / GAIN) ** GAMMA
    return np.where(encoded <= TOE_END_ENCODED, encoded / TOE_SLOPE, power)


def to_srgb(linear: Floats) -> Floats:
    """The sRGB values that stand for linear light."""
    root = np.exp(np.log(np.maximum(linear, TOE_END_LINEAR)) / GAMMA)  # Several times quicker than numpy's power.
    # Above the toe the curve lies under the line, and below it the clamped curve lies over it.
    return np.minimum(linear * TOE_SLOPE, GAIN * root - OFFSET)

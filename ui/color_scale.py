"""Map a field's values to bands of colour. The mesh and its legend are drawn from the same scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats

SEQUENTIAL = [(0.13, 0.16, 0.42), (0.12, 0.45, 0.66), (0.27, 0.71, 0.66), (0.7, 0.88, 0.55), (1.0, 0.97, 0.72)]
"""Evenly spaced colours from dark blue to pale yellow."""
DIVERGING = [(0.13, 0.35, 0.7), (0.5, 0.7, 0.88), (0.96, 0.96, 0.94), (0.97, 0.62, 0.42), (0.75, 0.12, 0.13)]
"""Evenly spaced colours from blue through white to red."""

BANDS_A_UNIT = 8
"""A handle's weights have an isoline at each eighth."""
MAX_BANDS = 64
"""As many as the preview's own setting allows."""
QUARTER_TOLERANCE = 1e-3
"""A handle's weights may pass a whole quarter by this share of one, as rounding makes them, and not widen the scale."""


class Tick(NamedTuple):
    """A number beside the legend."""

    height: float
    """From 0 at the legend's foot to 1 at its top."""
    value: float


@dataclass(frozen=True)
class ColorScale:
    """Equal bands from `low` to `high`."""

    title: str
    low: float
    high: float
    bands: int
    is_signed: bool = False
    """Whether zero is white, with blue below it and red above."""

    def heights(self, values: Floats) -> Floats:
        """The values as heights from 0 at `low` to 1 at `high`. NaN is at 0, and so is a constant field."""
        span = self.high - self.low
        return np.nan_to_num((values - self.low) / (span or 1))

    def band_colors(self) -> list[tuple[float, ...]]:
        """The RGBA colour of each band, from the lowest up."""
        middles = (np.arange(self.bands) + 0.5) / self.bands
        if not self.is_signed:
            return _colors_along(SEQUENTIAL, middles)
        # Zero stays white, wherever it falls in the range. The colours are full at ±1, or at ±low if that is farther.
        values = self.low + middles * (self.high - self.low)
        full_at = max(-self.low, min(self.high, 1.0))
        return _colors_along(DIVERGING, 0.5 + 0.5 * np.clip(values / full_at, -1, 1))

    def ticks(self) -> list[Tick]:
        """Five even ticks, or on a signed scale the multiples of a half, which mark a handle's 0 and 1.

        A signed scale that spans 4 or more has room for only some of them.
        """
        span = self.high - self.low
        if not self.is_signed:
            return [Tick(height, self.low + height * span) for height in (0, 0.25, 0.5, 0.75, 1)]
        halves = np.arange(np.ceil(2 * self.low), 2 * self.high + 0.1, max(span // 2, 1))
        values = halves / 2 + 0.0  # Adding zero turns −0 into 0, which is printed without a sign.
        return [Tick((value - self.low) / span, value) for value in values]


def influence_scale(title: str, lowest: float, highest: float) -> ColorScale:
    """A signed scale for a handle's weights, up to at least 1. Its ends are whole quarters, so 0 and 1 are isolines."""
    low = np.floor(4 * lowest + QUARTER_TOLERANCE) / 4
    high = max(np.ceil(4 * highest - QUARTER_TOLERANCE) / 4, 1)
    bands = min(int(BANDS_A_UNIT * (high - low)), MAX_BANDS)
    return ColorScale(title, low, high, bands, is_signed=True)


def _colors_along(stops: list[tuple[float, float, float]], places: Floats) -> list[tuple[float, ...]]:
    """The opaque colours at `places` from 0 to 1 on the gradient through some evenly spaced `stops`."""
    last = len(stops) - 1
    channels = [np.interp(last * places, range(len(stops)), channel) for channel in np.transpose(stops)]
    return [(*rgb, 1.0) for rgb in np.transpose(channels).tolist()]

"""Work on a texture that tiles, whose opposite edges are neighbours."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from ..arrays import Array, Floats, Mask
from ..energies.differences import STENCIL_REACH
from ..tasks import Task
from .smoothing import REACH, WIDEST_RADIUS


def smooth_periodic(colors: Floats, radius: float) -> Task[Floats]:
    """(height, width, k) the opaque `colors`, smoothed as one period of an endless image, by 1 / (1 + r⁴ Δ²)."""
    height, width, channel_count = colors.shape
    radius = min(radius, WIDEST_RADIUS * max(height, width))
    down = (2 * radius * np.sin(np.pi * fft.fftfreq(height))) ** 2
    across = (2 * radius * np.sin(np.pi * fft.rfftfreq(width))) ** 2
    gains = 1 / (1 + (down[:, None] + across) ** 2)
    result = np.empty_like(colors)
    for channel in range(channel_count):
        yield channel / channel_count
        spectrum = fft.rfft2(colors[:, :, channel].astype(np.float64), workers=-1)
        result[:, :, channel] = fft.irfft2(gains * spectrum, (height, width), workers=-1)
    return result


def surrounder(shape: tuple[int, ...], radius: float) -> tuple[Callable[[Array], Array], tuple[slice, slice]]:
    """A function that surrounds an image with as much of its repeats as smoothing can feel, and where it then lies.

    The margin stops at half of the image, which keeps the work within four times the image's own.
    """
    down, across = (int(min(REACH * radius + STENCIL_REACH, (side + 1) // 2)) for side in shape[:2])

    def surround(image: Array) -> Array:
        widths = [(down, down), (across, across), (0, 0)]
        return np.pad(image, widths[: image.ndim], mode="wrap")

    return surround, (slice(down, down + shape[0]), slice(across, across + shape[1]))


def shift_off_voids(is_busy: Mask) -> tuple[int, int]:
    """By how many rows and columns to roll an image, so that its edges cut through the fewest `is_busy` pixels."""
    return -int(is_busy.sum(axis=1).argmin()), -int(is_busy.sum(axis=0).argmin())

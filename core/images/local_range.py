"""Keep in Range for images, where square cells of pixels stand in for the clusters of a mesh."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..minimise.local_range import CELL, PAIRS, clamp
from ..tasks import Task


def keep_image_in_range(given: Array, smoothed: Array, mask: Array, radius: float, is_color: bool) -> Task[None]:
    """Hold `smoothed` (height, width, k), in place, to the extremes that `given` has nearby within `mask`."""
    height, width = mask.shape
    side = int(np.clip(np.ceil(CELL * radius), 1, max(mask.shape)))
    strips = [slice(top, top + side * max(32 // side, 1)) for top in range(0, height, side * max(32 // side, 1))]
    lowest, highest = [], []
    for index, strip in enumerate(strips):
        yield 0.5 * index / len(strips)
        planes = _planes(given[strip], is_color)
        lowest.append(_by_cell(np.minimum, np.where(mask[strip], planes, np.float32(np.inf)), side))
        highest.append(_by_cell(np.maximum, np.where(mask[strip], planes, np.float32(-np.inf)), side))
    low, high = np.concatenate(lowest, axis=1), np.concatenate(highest, axis=1)
    for least, most in zip(low, high, strict=True):
        yield 0.5
        least[:], most[:] = ndimage.minimum_filter(least, 5), ndimage.maximum_filter(most, 5)
    for index, strip in enumerate(strips):
        yield 0.5 + 0.5 * index / len(strips)
        planes, cells = _planes(smoothed[strip], is_color), np.arange(height)[strip] // side
        least, most = (
            bound[:, cells[0] : cells[-1] + 1].take(np.arange(width) // side, axis=2) for bound in (low, high)
        )
        cells -= cells[0]
        rows, columns = np.nonzero(((planes < least[:, cells]) | (planes > most[:, cells])).any(axis=0) & mask[strip])
        bounds = (bound[:, cells[rows], columns].T for bound in (least, most))
        smoothed[strip][rows, columns] = clamp(smoothed[strip][rows, columns], *bounds)


def _planes(colors: Array, is_color: bool) -> Array:
    """(k, height, width) what `with_differences` gives, with each channel in one piece of memory."""
    channels = list(np.ascontiguousarray(np.moveaxis(colors, 2, 0)))
    return np.stack(channels + [channels[a] - channels[b] for a, b in PAIRS * (is_color and len(channels) >= 3)])


def _by_cell(extreme: np.ufunc, planes: Array, side: int) -> Array:
    """The extreme of each plane in each square cell."""
    for axis in (1, 2):
        lines = np.moveaxis(planes, axis, 0)
        cells = lines[::side].copy(order="K")
        for offset in range(1, min(side, len(lines))):
            others = lines[offset::side]
            extreme(cells[: len(others)], others, out=cells[: len(others)])
        planes = np.moveaxis(cells, 0, axis)
    return planes

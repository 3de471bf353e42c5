"""Keep in Range for images, where square cells of pixels stand in for the clusters of a mesh."""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..minimise.local_range import CELL, clamp, with_differences


def keep_image_in_range(given: Array, smoothed: Array, mask: Array, radius: float, is_color: bool) -> None:
    """Hold `smoothed` (height, width, k), in place, to the extremes that `given` has nearby within `mask`."""
    height, width = mask.shape
    side = int(np.clip(np.ceil(CELL * radius), 1, max(mask.shape)))
    strips = [slice(top, top + side * max(64 // side, 1)) for top in range(0, height, side * max(64 // side, 1))]

    def extremes(strip: slice, sign: int) -> Array:
        values = sign * with_differences(given[strip], is_color)
        values[~mask[strip]] = -np.inf
        rows = np.stack([values[top : top + side].max(axis=0) for top in range(0, len(values), side)])
        return np.asarray(np.maximum.reduceat(rows, np.arange(0, width, side), axis=1))

    low, high = (
        sign * ndimage.maximum_filter(np.concatenate([extremes(strip, sign) for strip in strips]), (5, 5, 1))
        for sign in (-1, 1)
    )
    for strip in strips:
        values, cells = with_differences(smoothed[strip], is_color), np.arange(height)[strip] // side
        least, most = (bound[cells].repeat(side, axis=1)[:, :width] for bound in (low, high))
        outside = ((values < least) | (values > most)).any(axis=2) & mask[strip]
        smoothed[strip][outside] = clamp(smoothed[strip][outside], least[outside], most[outside])

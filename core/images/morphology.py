"""Erosion and dilation of masks by squares, in a few shifted passes. scipy's filters take many times longer."""

import numpy as np

from ..arrays import Array


def dilate(flags: Array, reach: int) -> Array:
    """True within `reach` cells of a true cell, along both axes."""
    result = flags.copy()
    for view in (result, result.T):
        done = 0
        while done < min(reach, len(view)):
            step = min(done + 1, reach - done)
            view[step:] |= view[:-step]
            view[:-step] |= view[step:]
            done += step
    return result


def erode(flags: Array, reach: int) -> Array:
    """True where all cells within `reach` are. Cells past the edge count as false."""
    result = np.logical_not(dilate(~flags, reach))
    result[:reach] = result[-reach:] = result[:, :reach] = result[:, -reach:] = False
    return np.asarray(result)

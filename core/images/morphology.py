"""Erosion and dilation of masks by squares, in a few shifted passes. scipy's filters take many times longer."""

import numpy as np

from ..arrays import Array


def dilate(flags: Array, reach: int) -> Array:
    """True within `reach` cells of a true cell, along both axes."""
    result, spare = flags.copy(), np.empty(flags.shape, dtype=bool)
    for axis in (0, 1):
        done = 0
        while done < min(reach, flags.shape[axis]):
            step = min(done + 1, reach - done)
            spare[:] = result
            old, new = spare.swapaxes(0, axis), result.swapaxes(0, axis)
            new[step:] |= old[:-step]
            new[:-step] |= old[step:]
            done += step
    return result


def erode(flags: Array, reach: int) -> Array:
    """True where all cells within `reach` are. Cells past the edge count as false."""
    result = dilate(~flags, reach)
    np.logical_not(result, out=result)
    result[:reach] = result[-reach:] = result[:, :reach] = result[:, -reach:] = False
    return result

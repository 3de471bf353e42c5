"""Dilation and erosion of 2D masks by squares, in a few shifted passes. scipy's filters take many times longer."""

import numpy as np

from ..arrays import Mask


def dilate(flags: Mask, reach: int) -> Mask:
    """(height, width) the cells that have a true cell at most `reach` rows and `reach` columns away.

    A square is separable, so the axes are done in turn. Each pass about doubles the distance covered.
    """
    result = flags.copy()
    previous = np.empty(flags.shape, dtype=bool)
    for axis in (0, 1):
        source = previous.swapaxes(0, axis)
        target = result.swapaxes(0, axis)
        covered = 0
        while covered < min(reach, flags.shape[axis]):
            # A longer shift would leave a gap beside a true cell at the array's edge.
            shift = min(covered + 1, reach - covered)
            previous[:] = result
            target[shift:] |= source[:-shift]
            target[:-shift] |= source[shift:]
            covered += shift
    return result


def erode(flags: Mask, reach: int) -> Mask:
    """(height, width) the cells that have only true cells within `reach`, which must be at least 1.

    Cells past the array's edge count as false.
    """
    result = dilate(~flags, reach)
    np.logical_not(result, out=result)
    result[:reach] = False
    result[-reach:] = False
    result[:, :reach] = False
    result[:, -reach:] = False
    return result

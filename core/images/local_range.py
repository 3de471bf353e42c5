"""Keep in Range for images: remove a smoothing filter's overshoot, which shows as halos beside hard edges.

The image is cut into square cells, and each smoothed pixel is clamped to the range that the input has in the cells
around its own. `minimise/local_range.py` does the same on a mesh, with clusters of vertices for cells.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Mask
from ..minimise.local_range import CELL, PAIRS, clamp
from ..tasks import Task

WINDOW = 5
"""The side of the square of cells that gives a pixel its range: its own cell, and two rings around that."""
STRIP_ROWS = 32
"""About this many rows of pixels are worked on at once, so that no temporary is as large as the image."""


def keep_image_in_range(given: Floats, smoothed: Floats, mask: Mask, radius: float, is_color: bool) -> Task[None]:
    """Clamp `smoothed` (height, width, k), in place, to the range that `given` has nearby.

    Pixels outside `mask` (height, width) neither count nor change. For colours, the differences between the channels
    are clamped too, which prevents false tints.
    """
    side = int(np.clip(np.ceil(CELL * radius), 1, max(mask.shape)))
    strip_height = side * max(STRIP_ROWS // side, 1)  # A strip holds whole cells.
    strips = [slice(top, top + strip_height) for top in range(0, len(mask), strip_height)]

    lowest_by_strip = []
    highest_by_strip = []
    for index, strip in enumerate(strips):
        yield 0.5 * index / len(strips)
        layers = _layers(given[strip], is_color)
        lowest_by_strip.append(_reduce_cells(np.minimum, np.where(mask[strip], layers, np.float32(np.inf)), side))
        highest_by_strip.append(_reduce_cells(np.maximum, np.where(mask[strip], layers, np.float32(-np.inf)), side))
    lowest = np.concatenate(lowest_by_strip, axis=1)
    highest = np.concatenate(highest_by_strip, axis=1)

    for layer in range(len(lowest)):
        yield 0.5
        lowest[layer] = ndimage.minimum_filter(lowest[layer], WINDOW)
        highest[layer] = ndimage.maximum_filter(highest[layer], WINDOW)

    for index, strip in enumerate(strips):
        yield 0.5 + 0.5 * index / len(strips)
        cell_rows = slice(strip.start // side, strip.stop // side)
        _clamp_strip(smoothed[strip], mask[strip], lowest[:, cell_rows], highest[:, cell_rows], side, is_color)


def _layers(colors: Floats, is_color: bool) -> Floats:
    """(layers, height, width) the quantities to keep in range: the channels, then a colour's differences of channels.

    That is the order which `clamp` expects of its bounds. Each layer is contiguous in memory, for speed.
    """
    channels = list(np.ascontiguousarray(np.moveaxis(colors, 2, 0)))
    if not is_color or len(channels) < 3:
        return np.stack(channels)
    differences = [channels[first] - channels[second] for first, second in PAIRS]
    return np.stack(channels + differences)


def _reduce_cells(extreme: np.ufunc, layers: Floats, side: int) -> Floats:
    """(layers, cell rows, cell columns) the `extreme`, np.minimum or np.maximum, over each cell of `side`² pixels."""
    for axis in (1, 2):
        lines = np.moveaxis(layers, axis, 0)
        cells = lines[::side].copy(order="K")
        for offset in range(1, min(side, len(lines))):
            next_lines = lines[offset::side]
            reached = cells[: len(next_lines)]  # The image's edge may cut the last cell short.
            extreme(reached, next_lines, out=reached)
        layers = np.moveaxis(cells, 0, axis)
    return layers


def _clamp_strip(colors: Floats, mask: Mask, lowest: Floats, highest: Floats, side: int, is_color: bool) -> None:
    """Clamp a strip's `colors` in place, to the bounds (layers, cell rows, cell columns) of the strip's cells."""
    height, width = mask.shape
    cell_of_row = np.arange(height) // side
    cell_of_column = np.arange(width) // side
    lower = lowest.take(cell_of_column, axis=2)
    upper = highest.take(cell_of_column, axis=2)

    # Clamping a colour takes several rounds of projections, so only the pixels that need it are sent.
    layers = _layers(colors, is_color)
    is_out_of_range = ((layers < lower[:, cell_of_row]) | (layers > upper[:, cell_of_row])).any(axis=0)
    rows, columns = np.nonzero(is_out_of_range & mask)
    cell_rows = cell_of_row[rows]
    pixel_lower = lower[:, cell_rows, columns].T
    pixel_upper = upper[:, cell_rows, columns].T
    colors[rows, columns] = clamp(colors[rows, columns], pixel_lower, pixel_upper)

"""Smooth a large image: by a cosine transform far from any border, and by sparse solves near one.

The filter dies away as exp(−d / √2 r). So where every pixel within `REACH` radii is opaque, the borders play no part,
and the transform gives the answer. Those pixels are then held while the band along the borders is solved.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array
from ..energies.differences import grid_energy
from ..geometry.grid import Grid
from ..linalg.limits import require_memory
from ..minimise.fitting import Smoother, data_weights
from ..tasks import Task, subtask

REACH = 11.0
BATCH, LARGEST, TILE = 150_000, 1_200_000, 800
"""Small parts of the band are solved `BATCH` pixels at a time. One over `LARGEST` is cut into overlapping tiles."""
FAINTEST = 1e-3
"""A faint pixel says little about the colour, so it has little say, but never less than this."""

Box = tuple[slice, slice]


def smooth_image(colors: Array, alpha: Array, radius: float) -> Task[Array]:
    """`colors` (height, width, k), which must be finite, smoothed where `alpha` is above zero."""
    mask, reach = alpha > 0, int(min(np.ceil(REACH * radius) + 2, max(alpha.shape)))
    settled = ndimage.minimum_filter(alpha >= 1, 2 * reach + 1, mode="constant")
    band = mask & ndimage.maximum_filter(~settled, 5)
    labels = ndimage.label(band)[0]
    jobs, result = list(_jobs(labels, reach)), colors.copy()
    require_memory(max((count for *_, count in jobs), default=0), what="pixels")
    for channel in range(colors.shape[2]) if settled.any() else ():
        yield 0.2 * channel / colors.shape[2]
        np.copyto(result[:, :, channel], _filtered(colors[:, :, channel], mask, radius), where=settled)
    done, total = 0, sum(count for *_, count in jobs)
    for (first, last), box, kept, count in jobs:
        part = (labels[box] >= first) & (labels[box] <= last)
        held, grid = settled[box][part], Grid(part)
        energy = grid_energy(grid)
        smoother = Smoother(energy, held)
        smoother.set_weights(data_weights(energy, radius, grid.mass * np.maximum(alpha[box][part], FAINTEST)))
        values = np.where(held[:, None], result[box][part], colors[box][part]).astype(np.float64)
        solved = yield from subtask(smoother.solve(values), *(0.2 + 0.8 * np.array([done, done + count]) / total))
        wanted = np.zeros(part.shape, dtype=bool)
        wanted[kept] = True
        result[box][part & wanted], done = solved[wanted[part]], done + count
    return result


def _filtered(channel: Array, mask: Array, radius: float) -> Array:
    """The answer on an endless mirrored image. A plane is taken out first, so that ramps come back exactly."""
    height, width = channel.shape
    step = max(int(np.sqrt(mask.size) // 200), 1)
    rows, columns = (step * each for each in np.nonzero(mask[::step, ::step]))
    plane = np.linalg.lstsq(np.column_stack([rows, columns, np.ones(len(rows))]), channel[rows, columns], None)[0]
    trend = (plane[0] * np.arange(height) + plane[2]).astype(np.float32)[:, None]
    trend = trend + (plane[1] * np.arange(width)).astype(np.float32)
    rest = channel - trend
    rest *= mask
    spectrum = fft.dctn(rest, overwrite_x=True, workers=-1)
    down, across = ((2 * radius * np.sin(np.pi * np.arange(n) / (2 * n))).astype(np.float32) ** 2 for n in mask.shape)
    for row, squared in zip(spectrum, down, strict=True):
        row /= 1 + (squared + across) ** 2
    trend += fft.idctn(spectrum, overwrite_x=True, workers=-1)
    return np.asarray(trend)


def _jobs(labels: Array, reach: int) -> Iterator[tuple[tuple[int, int], Box, Box, int]]:
    """For each solve: its range of labels, its box, the part of that box whose result counts, and its pixels."""
    boxes, sizes, whole = ndimage.find_objects(labels), np.bincount(labels[labels > 0])[1:], (slice(None),) * 2
    batch = np.cumsum((np.diff(np.cumsum(sizes) // BATCH, prepend=0) > 0) | (np.roll(sizes, 1) > BATCH))
    for members in np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(batch)) + 1) if len(sizes) else ():
        first, last, count = members[0] + 1, members[-1] + 1, int(sizes[members].sum())
        top, left = (min(boxes[each][axis].start for each in members) for axis in (0, 1))
        bottom, right = (max(boxes[each][axis].stop for each in members) for axis in (0, 1))
        if count <= LARGEST or 4 * reach > TILE:
            yield (first, last), (slice(top, bottom), slice(left, right)), (whole[0], whole[1]), count
            continue
        for y, x in ((y, x) for y in range(top, bottom, TILE) for x in range(left, right, TILE)):
            up, back = min(reach, y), min(reach, x)
            box = slice(y - up, y + TILE + reach), slice(x - back, x + TILE + reach)
            if count := int(((labels[box] >= first) & (labels[box] <= last)).sum()):
                yield (first, last), box, (slice(up, up + TILE), slice(back, back + TILE)), count

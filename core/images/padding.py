"""Grow a texture's islands outward, so that filtering and mipmaps find their own colours past the edge."""

import numpy as np

from ..arrays import Array
from ..tasks import Task
from .morphology import dilate


def pad_islands(colors: Array, mask: Array, margin: int) -> Task[Array]:
    """Fill `colors` (height, width, k) in place within `margin` pixels of `mask`, and return which were filled.

    Each ring takes the mean of the neighbours before it. A solve would carry a grain's slope on, into false colours.
    """
    known, flat, width = np.pad(mask, 1).ravel(), colors.reshape(-1, colors.shape[2]), mask.shape[1]
    is_open = np.pad(~mask, 1).ravel()
    steps = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]
    ring = np.flatnonzero(np.pad(dilate(mask, 1) & ~mask, 1))
    for index in range(margin):
        if not len(ring):
            break
        yield index / margin
        row, column = np.divmod(ring, width + 2)
        own, sums, counts = (row - 1) * width + column - 1, np.zeros((len(ring), flat.shape[1])), np.zeros(len(ring))
        for y, x in steps:
            say = known[ring + y * (width + 2) + x] * (0.5 if y and x else 1.0)
            sums += say[:, None] * flat.take(own + y * width + x, axis=0, mode="clip")
            counts += say
        flat[own], known[ring], is_open[ring] = sums / counts[:, None], True, False
        beside = (ring + np.array([y * (width + 2) + x for y, x in steps])[:, None]).ravel()
        ring = np.unique(beside[is_open[beside]])
    return np.asarray(known.reshape(-1, width + 2)[1:-1, 1:-1] & ~mask)

"""Grow a texture's islands outward, so that filtering and mipmaps find the islands' own colours past their edges.

The masks here are flattened with a frame of one pixel around them. Each neighbour of a pixel is then a fixed offset
away, even at the image's edge. The colours have no frame, since adding one would copy them.
"""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..tasks import Task, subtask
from .morphology import dilate

NEIGHBOURS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
"""The steps to the eight pixels around one, in rows and columns."""
DIAGONAL_WEIGHT = 0.5
"""The weight of a diagonal neighbour in a mean, where the other four have 1: the inverse of its squared distance."""
TRUSTED_ALPHA = 4.5 / 255
"""The colour of a fainter pixel is often junk. Once premultiplied in 8 bits, it has at most five values left."""


def pad_texture(colors: Floats, alpha: Floats, margin: int) -> Task[Mask]:
    """Fill the transparent `colors` in place within `margin` pixels of the others, and return the pixels filled.

    Faint pixels first take the colours of the firm ones beside them. An island that is faint all over keeps its own.
    """
    is_visible = alpha > 0
    is_firm = alpha > TRUSTED_ALPHA
    is_faint = is_visible & ~is_firm
    if is_faint.any():
        yield from subtask(pad_islands(colors, is_firm, sum(alpha.shape), is_faint), 0, 0)
    return (yield from pad_islands(colors, is_visible, margin, ~is_visible))


def pad_islands(colors: Floats, mask: Mask, margin: int, may_fill: Mask) -> Task[Mask]:
    """Fill `colors` (height, width, k) in place within `margin` steps of `mask`, and return the pixels filled.

    The islands grow by one ring of pixels at a time, each the mean of its neighbours that have a colour already.
    A Hessian solve would instead carry on the slope of any grain at the edge, into false colours.
    """
    width = mask.shape[1]
    framed_width = width + 2
    pixels = colors.reshape(-1, colors.shape[2])
    neighbour_offsets = np.array([down * framed_width + across for down, across in NEIGHBOURS])
    # The frame is neither known nor empty, so it is never read and never filled.
    is_known = np.pad(mask, 1).ravel()
    is_empty = np.pad(may_fill, 1).ravel()

    ring = np.flatnonzero(np.pad(dilate(mask, 1) & may_fill, 1))
    for index in range(margin):
        if not len(ring):
            break
        yield index / margin
        _fill_ring(pixels, ring, is_known, width)
        is_known[ring] = True
        is_empty[ring] = False
        neighbours = (ring + neighbour_offsets[:, None]).ravel()
        ring = np.unique(neighbours[is_empty[neighbours]])
    return is_known.reshape(-1, framed_width)[1:-1, 1:-1] & ~mask


def _fill_ring(pixels: Floats, ring: Ints, is_known: Mask, width: int) -> None:
    """Set each of the `ring`'s `pixels` (height · width, k) to the weighted mean of its known neighbours.

    `ring` holds indices into the framed mask `is_known`.
    """
    framed_width = width + 2
    framed_rows, framed_columns = np.divmod(ring, framed_width)
    ring_pixels = (framed_rows - 1) * width + framed_columns - 1
    sums = np.zeros((len(ring), pixels.shape[1]))
    total_weights = np.zeros(len(ring))
    for down, across in NEIGHBOURS:
        weight = DIAGONAL_WEIGHT if down and across else 1.0
        weights = is_known[ring + down * framed_width + across] * weight
        # Past the image's edge this reads some other pixel, but with a weight of zero.
        sums += weights[:, None] * pixels.take(ring_pixels + down * width + across, axis=0, mode="clip")
        total_weights += weights
    pixels[ring_pixels] = sums / total_weights[:, None]

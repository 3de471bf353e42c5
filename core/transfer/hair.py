"""Tell hair from clothes. Hair hangs from the head, so it copies from its roots alone, whatever else it lies on.

No bone is needed. A *level* is a distance below the top of the body, in heights of its head and neck.
"""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Mask, group_any, group_mean, lengths
from ..geometry.surface import Surface
from .matching import Matches

HairChoice = Literal["AUTO", "NONE", "ALL"]

SLICES = 48
"""The upper half of the body is cut so many times, which puts two or three cuts through an adult's neck."""
NECK = 0.85
"""A neck is at most this share of the head's width."""
HEAD = 0.8
"""A head is at most this share of the width beneath it. The chest of a bare torso is wider than its hips."""
SCALP = 0.3
"""The level of the hairline. The brows, which move with the face, are at about 0.4."""
NAPE = 0.65
"""The lowest level at which long hair grows. A collar or a scarf stays beneath it."""
ROOT_DEPTH = 0.1
"""A strand that grows below the `SCALP` has its root within this of its highest level."""
MOST_COVER = 2.5
"""In squared heights of the head. Long hair lies on up to about 2 below the neck, and a hooded cloak on over 4."""
UNDERSIDE = -0.6
"""The body faces down where its normal has less than this upward part, as under the chin."""
MOST_BENEATH = 0.03
"""Hair has no more than this share of its area against an underside. A hood or a mask that wraps the chin has."""


class Head(NamedTuple):
    axis: int
    """The one that points up."""
    top: float
    height: float
    """From the top to the narrowest part of the neck."""


def with_hair(matches: Matches, cloth: Surface, choice: HairChoice) -> Matches:
    """The matches with the cloth's hair flagged, and matched only at its roots."""
    head = find_head(matches.body)
    if choice == "NONE" or (choice == "AUTO" and head is None):
        return matches
    head = head or _whole_body(matches.body)
    levels = (head.top - matches.rows @ matches.body.points[:, head.axis]) / head.height
    highest = np.full(cloth.piece_count, np.inf)
    np.minimum.at(highest, cloth.piece[matches.is_near], levels[matches.is_near])

    if choice == "ALL":
        is_hair = np.ones(cloth.size, dtype=bool)
    else:
        is_hair = _hair_pieces(matches, cloth, head, levels, highest)[cloth.piece]
    # If all the hair grows lower, as a beard does, its highest strands hold the others.
    lowest_growth = max(NAPE, highest.min() + ROOT_DEPTH)
    root_end = np.where(highest <= lowest_growth, np.maximum(SCALP, highest + ROOT_DEPTH), -np.inf)
    is_root = matches.is_near & (levels <= root_end[cloth.piece])
    return replace(matches, is_matched=np.where(is_hair, is_root, matches.is_matched), is_hair=is_hair)


def find_head(body: Surface) -> Head | None:
    """The head of a body that stands along Z or Y, or None if it has no neck."""
    whole = _whole_body(body)
    depths = np.linspace(0, whole.height / 2, SLICES + 1)[1:]
    widths = np.array([_width(body, whole.axis, whole.top - depth) for depth in depths])
    above = np.maximum.accumulate(widths)
    below = np.maximum.accumulate(widths[::-1])[::-1]
    is_neck = (widths < NECK * above) & (above < HEAD * below)
    if not is_neck.any():
        return None
    narrowest = np.argmin(widths[is_neck] / above[is_neck])
    return whole._replace(height=float(depths[is_neck][narrowest]))


def _whole_body(body: Surface) -> Head:
    """The body as if it were all head. Up is Z, unless it is much longer along Y, as it is in some files."""
    _, along_y, along_z = np.ptp(body.points, axis=0)
    axis = 1 if along_y > 2 * along_z else 2
    heights = body.points[:, axis]
    return Head(axis, float(heights.max()), float(np.ptp(heights)) or 1.0)


def _width(body: Surface, axis: int, height: float) -> float:
    """The diagonal of the box around the body's cross-section at a height."""
    over = body.points[:, axis] - height
    starts, ends = body.links[(over[body.links[:, 0]] > 0) != (over[body.links[:, 1]] > 0)].T
    if not len(starts):
        return 0.0
    shares = over[starts] / (over[starts] - over[ends])
    crossings = body.points[starts] + shares[:, None] * (body.points[ends] - body.points[starts])
    return float(lengths(np.ptp(crossings, axis=0)))


def _hair_pieces(matches: Matches, cloth: Surface, head: Head, levels: Floats, highest: Floats) -> Mask:
    """(pieces,) those that grow on the head and wrap nothing else. `highest` is each one's least of the `levels`."""
    count = cloth.piece_count
    is_long = group_any(head.top - cloth.points[:, head.axis] > head.height, cloth.piece, count)
    grows_on_head = highest <= np.where(is_long, NAPE, SCALP)
    cover = np.bincount(cloth.piece, cloth.mass * (matches.is_matched & (levels > 1)), count)
    is_beneath = matches.is_matched & (matches.normals[:, head.axis] < UNDERSIDE)
    share_beneath = group_mean(is_beneath.astype(float), cloth.piece, count, cloth.mass)
    return np.asarray(grows_on_head & (cover < MOST_COVER * head.height**2) & (share_beneath < MOST_BENEATH))

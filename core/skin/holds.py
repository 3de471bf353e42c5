"""How firmly each piece *holds* each segment, from 0 to 1. A piece's skin prefers the bones that it holds.

A piece holds what it encloses, and what lies in the air nearer to it than to others. It gives up a branch of the
skeleton that a much thinner piece holds whole, as a head gives an eye bone up to the eyeball.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Floats, Mask, lengths
from .flesh import Flesh, Soundings
from .ramps import Ramp
from .skeleton import Segments, Skeleton, offsets_from

MOSTLY = Ramp(none=0.35, full=0.6)
"""Of a segment's mean enclosure. Two stations of the five are only an end, and three take in the middle."""
WHOLLY = Ramp(none=0.8, full=1.0)
"""Of a layer's mean enclosure of a bone, over the best layer's. One station of the five makes the difference."""
ALONG = Ramp(none=0.45, full=0.25)
"""Of a segment's widest gap from a piece, in its own lengths. A root that rises from the floor starts further off."""
NEAREST = Ramp(none=2.5, full=1.2)
"""Of a piece's gap from a bone in the air, over the least of any piece. Layers of hair at like gaps share a bone."""
PLACING = 0.002
"""In sizes of a piece. A bone that is meant to lie on it may be off by this, as an eyelid's is by 3 mm on a body."""
THINNER = Ramp(none=2.0, full=3.0)
"""Of one piece's breadth over another's. Clothes are up to twice as broad as what they cover, and share its bones."""
CENTRED = Ramp(none=0.8, full=0.5)
"""Of the distance from a bone's line to the middle of a piece, in radii of that piece. An eyelid's is 1 or more."""
COVERED = Ramp(none=1.8, full=1.3)
"""Of a station's distance from another bone, in depths of that bone, whose own skin lies at about 1."""


class Holds(NamedTuple):
    """Each field is (pieces, segments), from 0 to 1."""

    firmness: Floats
    lengthwise: Floats
    """The same for holding most of a bone, and not only an end. It is 0 for links."""


def find_holds(flesh: Flesh, skeleton: Skeleton, segments: Segments, soundings: Soundings, allowed: Mask) -> Holds:
    """Each piece's hold on each segment. It has none on those that it is not `allowed` (pieces, segments)."""
    is_bone = ~segments.is_link
    enclosure = soundings.enclosure
    enclosed_share = enclosure.mean(axis=2)
    in_air = 1 - MOSTLY(enclosure.max(axis=0).mean(axis=1))
    around = enclosure.max(axis=2) * (1 - in_air) * is_bone
    if flesh.normal is not None:
        # The layers of a cut-out lie in one plane, so a bone crosses many. It goes to those that hold most of it.
        around *= WHOLLY(enclosed_share / np.maximum(enclosed_share.max(axis=0), TINY))
    inside = MOSTLY(enclosed_share) * is_bone
    solidity = inside.max(axis=1, keepdims=True)
    beside = _nearness(flesh, soundings, solidity) * in_air * is_bone

    # A piece with no bone along its length takes one that starts in it, or that points at it.
    starting = enclosure[:, :, 0] * is_bone
    pointing = _pointed_at(flesh, skeleton, segments, soundings) * allowed
    adopted = np.maximum(starting, pointing) * (1 - solidity)
    firmness = np.maximum(around + beside, adopted)
    lengthwise = np.minimum(np.maximum(inside + beside, adopted), firmness)

    kept = 1 - _given_up(flesh, skeleton, segments, np.maximum(lengthwise, starting * firmness))
    by_bone = segments.most_by_bone(firmness * kept, len(skeleton.parents))
    # A link goes with its bone, unless it leaves the flesh. Otherwise a root would take the inner thighs.
    carries_flesh = np.where(is_bone, 1, np.maximum(1 - in_air, runs_along(segments, soundings)))
    return Holds(by_bone[:, segments.bone] * carries_flesh, lengthwise * kept)


def runs_along(segments: Segments, soundings: Soundings) -> Floats:
    """(segments,) from 0 to 1, how closely each that is not all enclosed follows one piece, such as a sheet."""
    widest_gaps = soundings.gaps.max(axis=2)
    return ALONG(widest_gaps.min(axis=0) / np.maximum(segments.lengths, 1e-100))


def _nearness(flesh: Flesh, soundings: Soundings, solidity: Floats) -> Floats:
    """(pieces, segments) 1 for the pieces that are about the nearest to a segment, and 0 for those much further off.

    A piece with bones inside it, by its `solidity` (pieces, 1), comes first: the face has the eyelids, not the eyeball.
    """
    gaps = soundings.gaps.mean(axis=2)
    least = gaps.min(axis=0)
    leeway = PLACING * flesh.surface.piece_size[:, None]
    nearness = NEAREST(gaps / np.maximum(np.where(np.isfinite(least), least, 0) + leeway, 1e-100))
    taken = (nearness * solidity).max(axis=0)
    return np.asarray(nearness * (1 - taken * (1 - solidity)))


def _pointed_at(flesh: Flesh, skeleton: Skeleton, segments: Segments, soundings: Soundings) -> Floats:
    """(pieces, segments) how squarely an end bone points at a small piece by its tip, as an eye bone at a flat iris.

    The tip must lie in the flesh of an ancestor. A toe's does not, so a claw cannot take that bone.
    """
    surface = flesh.surface
    centres = surface.piece_mean(flesh.points)
    radii = np.full(surface.piece_count, 1e-100)
    np.maximum.at(radii, surface.piece, lengths(flesh.points - centres[surface.piece]))
    starts = flesh.flattened(segments.starts)
    ends = flesh.flattened(segments.ends)
    half_spans = (ends - starts) / 2
    to_tip = offsets_from(centres, ends - half_spans, ends + half_spans).distances
    centred = CENTRED(to_tip / radii[:, None])
    small = CENTRED(radii[:, None] / np.maximum(lengths(half_spans), 1e-100))

    bone = segments.bone
    is_ancestor = skeleton.lineage()[np.ix_(bone, bone)] & (bone[:, None] != bone)
    to_ancestors = offsets_from(ends, starts, ends).distances
    cover = (COVERED(to_ancestors / soundings.depths.max(axis=1)) * is_ancestor).max(axis=1)
    is_end_bone = (skeleton.branches().sum(axis=1) == 1)[bone] & ~segments.is_link
    return np.asarray(centred * small * cover * is_end_bone)


def _given_up(flesh: Flesh, skeleton: Skeleton, segments: Segments, holds: Floats) -> Floats:
    """(pieces, segments) how far each piece leaves each segment to a thinner one that `holds` its whole branch."""
    surface = flesh.surface
    by_bone = segments.most_by_bone(holds, len(skeleton.parents))
    branches = skeleton.branches()
    breadths = np.bincount(surface.piece, surface.mass) / np.maximum(surface.piece_size, 1e-100)
    given_up = np.zeros(by_bone.shape)
    for piece in np.flatnonzero(by_bone.any(axis=1)):
        holds_branch = np.where(branches, by_bone[piece], 1).min(axis=1)
        is_broader = THINNER(breadths / max(breadths[piece], 1e-100))
        given_up = np.maximum(given_up, np.outer(is_broader, holds_branch))
    # A piece keeps its bones if it would be left with none, as a large hat does around a small head.
    given_up *= (by_bone * (1 - given_up)).max(axis=1, keepdims=True)
    return given_up[:, segments.bone]

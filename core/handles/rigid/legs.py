"""Tell the legs of a curved mesh that stands on two, and the way that its knees point.

Least strain bends a leg backwards whenever its foot is ahead of its hip, and the foot makes it look bent that way at
rest too. No animator wants that, so a knee prefers the front.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, unit
from ..subspace import Subspace


class Stance(NamedTuple):
    """The axes of a standing character, in the mesh's own space."""

    up: tuple[float, float, float]
    front: tuple[float, float, float]


STANCES = (Stance(up=(0, 0, 1), front=(0, -1, 0)), Stance(up=(0, 1, 0), front=(0, 0, 1)))
"""Blender's convention, and that of glTF and most other programs."""
STEEP = 0.7
"""The cosine between a leg and the way down. It allows 45°, as between a hip and the toes of a stubby leg."""
FOOT_HEIGHT = 0.15
"""Of the body's height. A handle on a foot or an ankle is lower, and one on a knee or a hanging hand is higher."""
OWN = 0.4
"""A node belongs to a limb from this potential on, which leaves out the trunk and the other leg."""
SOLE = 0.15
"""Of the height of a leg's own nodes. Those below are its foot."""
SHIN = (0.3, 0.7)
"""Of the same height. Between these lies its shin, clear of a shoe."""
FAINT_TOES = 0.01
"""In sizes of the mesh. Feet that stick out by less may be boots or hooves, and the stance's own front decides."""


class LimbShape(NamedTuple):
    potential: Floats
    """(nodes,) it rises from 0 to 1 along the limb."""
    axis: Floats
    """(3,) of unit length, towards its handle."""
    end: int
    """A node at its handle."""


def knee_sides(subspace: Subspace, limbs: dict[int, LimbShape]) -> dict[int, Floats]:
    """For the handles of exactly two `limbs` that are legs, the unit vector (3,) across each, towards its knee."""
    if subspace.is_flat:
        return {}
    from_mesh = unit(subspace.space[:3, :3])
    for stance in STANCES:
        up = from_mesh @ stance.up
        legs = {handle: limb for handle, limb in limbs.items() if _is_leg(subspace, limb, up)}
        if len(legs) == 2:
            front = _front(subspace, list(legs.values()), up, from_mesh @ stance.front)
            return {handle: unit(front - (front @ leg.axis) * leg.axis) for handle, leg in legs.items()}
    return {}


def _is_leg(subspace: Subspace, limb: LimbShape, up: Floats) -> bool:
    """Whether the limb points down, and ends near the floor on which its piece of the mesh stands."""
    heights = subspace.points @ up
    body_heights = heights[subspace.surface.piece == subspace.surface.piece[limb.end]]
    clearance = heights[limb.end] - body_heights.min()
    return bool(limb.axis @ up < -STEEP and clearance < FOOT_HEIGHT * np.ptp(body_heights))


def _front(subspace: Subspace, legs: list[LimbShape], up: Floats, usual: Floats) -> Floats:
    """(3,) level, and across the line between the feet. It is on the side of clear toes, or else the `usual` one."""
    first, second = (subspace.points[leg.end] for leg in legs)
    across = unit(np.cross(up, second - first))
    # Feet that are turned out cancel in the mean.
    toes = np.mean([_toes(subspace, leg, up) for leg in legs], axis=0)
    return across if (toes + FAINT_TOES * usual) @ across >= 0 else -across


def _toes(subspace: Subspace, leg: LimbShape, up: Floats) -> Floats:
    """(3,) the level offset of a leg's foot from its shin, or zero if the mesh is too coarse to have both."""
    nodes = np.flatnonzero(leg.potential > OWN)
    points = subspace.points[nodes]
    masses = subspace.surface.mass[nodes]
    heights = points @ up - (points @ up).min()
    is_foot = heights <= SOLE * heights.max()
    is_shin = (heights > SHIN[0] * heights.max()) & (heights < SHIN[1] * heights.max())
    if not is_shin.any():
        return np.zeros(3)
    foot = np.average(points[is_foot], axis=0, weights=masses[is_foot])
    shin = np.average(points[is_shin], axis=0, weights=masses[is_shin])
    offset = foot - shin
    return np.asarray(offset - (offset @ up) * up)

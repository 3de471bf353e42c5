"""Choose the side to which a limb bows when it is pushed straight in. Mirrored limbs get mirrored sides."""

import numpy as np

from ...arrays import Floats, lengths, unit
from ..subspace import Subspace

MIDDLE = (0.15, 0.75)
"""The potentials between which a limb's bend is measured. Nearer to a handle, they circle it, or lie in a foot."""
BANDS = 7
THICKEST_BAND = 3.0
"""A band of the potential with this many times the median area lies in the trunk."""
FAINT_BEND = 0.08
"""Radians between a limb's halves. A bend of less at rest is as likely the shape of a muscle, and anatomy decides."""
OUTWARD = 0.8
"""The pull away from the body's axis, against 1 towards its waist. So an arm that hangs steeply bows outwards."""
ON_AXIS = 0.02
"""In sizes of the mesh. A limb that is this near to the body's axis has no clear outward side."""
FORWARD = 3.0
"""The pull to the front on a leg, and to the back on an arm, where the mesh is curved."""
FRONT = np.array([0, -1.0, 1.0])
UP = np.array([0, 1.0, 1.0])
"""In the mesh's own space, a character faces −Y with Z up, or else faces +Z with Y up. These serve for both."""
LAST_RESORT = 0.05
"""The pull upwards, which settles the side of a plain bar."""
NO_SIDE = 1e-3
"""What is left of all pulls across a limb, below which it is rounding."""


def preferred_side(subspace: Subspace, potential: Floats, axis: Floats, shares: Floats) -> Floats:
    """(3,) a unit vector across the limb's `axis`: the way that it is bent at rest, or else that limbs usually bend.

    `potential` (nodes,) rises from 0 to 1 along the limb, and `shares` (clusters,) average over it.
    """
    in_plane = np.array([1.0, 1.0, 0.0 if subspace.is_flat else 1.0])

    def across(vector: Floats) -> Floats:
        return np.asarray(vector - (vector @ axis) * axis) * in_plane

    usual = across(_usual_side(subspace, shares))
    if lengths(usual) < NO_SIDE:
        usual = max((across(each) for each in np.eye(3)), key=lambda each: float(each @ each))
    return unit(across(_bend_at_rest(subspace, potential)) + FAINT_BEND * unit(usual))


def _bend_at_rest(subspace: Subspace, potential: Floats) -> Floats:
    """(3,) towards the elbow, and as long as the angle between the limb's halves, by a parabola through it."""
    low, high = MIDDLE
    nodes = np.flatnonzero((potential > low) & (potential < high))
    along = (potential[nodes] - low) / (high - low)
    bands = (along * BANDS).astype(np.int64)
    masses = subspace.surface.mass[nodes]
    areas = np.bincount(bands, masses)
    if np.count_nonzero(areas) < 3:
        return np.zeros(3)
    is_slender = areas[bands] <= THICKEST_BAND * np.median(areas[areas > 0])
    nodes, along, weights = (each[is_slender] for each in (nodes, along, masses / areas[bands]))

    from_middle = (along - along.min()) / np.ptp(along) - 0.5
    powers = np.vander(from_middle, 3)
    weighted = powers.T * weights
    curve, direction, _ = np.linalg.lstsq(weighted @ powers, weighted @ subspace.points[nodes], rcond=None)[0]
    return np.asarray(unit(direction - curve / 2) - unit(direction + curve / 2))


def _usual_side(subspace: Subspace, shares: Floats) -> Floats:
    """(3,) the side by anatomy. Elbows and knees point to the waist, and out. Upright, knees point to the front."""
    centres = subspace.points[subspace.cluster_nodes]
    pieces = subspace.surface.piece[subspace.cluster_nodes]
    body = centres[pieces == pieces[shares.argmax()]]
    offsets = body - body.mean(axis=0)
    thinnest, _, longest = np.linalg.eigh(offsets.T @ offsets)[1].T
    middle = shares @ centres - body.mean(axis=0)

    height = middle @ longest
    outward = middle - height * longest
    from_mesh = unit(subspace.space[:3, :3])
    up = from_mesh @ UP
    side = -np.sign(height) * longest + OUTWARD * outward / (lengths(outward) + ON_AXIS) + LAST_RESORT * up
    if not subspace.is_flat:
        front = thinnest * (thinnest @ from_mesh @ FRONT)
        is_leg = (middle - (middle @ thinnest) * thinnest) @ up < 0
        side += FORWARD * (front if is_leg else -front)
    return np.asarray(side)

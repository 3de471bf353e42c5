"""Bow the limbs that are pushed together, each to a side that is a continuous function of the handles.

Such a limb has two poses of least energy, or a circle of them, and a solver that converges jumps between them. So
the bow is set here, and the steps that follow are too damped to carry it to another side. A bow is a vector across the
limb: it points to the elbow, and its length is the angle between the limb's ends and its chord.

The constants are built into saved node trees, so changing one needs a new format.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Floats, dot, lengths, unit
from .descent import as_matrices
from .tables import Gauges, Limbs, product, weighted_sum

EARLY = 0.3
"""A bow starts at this share of the shortening at which the limb buckles, since it grows more gently than a buckle."""
ONSET = 0.05
"""Radians². Below this the bow grows in proportion to the shortening. Its square root would start with a jerk."""
MOST_SPARE = 4.0
"""Radians². A limb with this much length to spare is folded double."""
PREFERENCE = 0.75
"""The preferred side yields to a swing against it whose sine is this many times the bow. Held longer, it strains."""
CROSSING = 0.7
"""The elbow crosses over within this many times the bow to either side of that swing. A narrower band is a pop."""
SETTLED = 0.15
"""A limb keeps the bow that it has while its spare length is less than about this share of that bow's square."""
BOW_GAIN = 1.4
"""The square of a gauged bow takes up this much more length than a small one, since the gauge sums sines."""
FULL_BEND = 0.3
"""Radians². A handle's bend has its full effect from this slack on, which is at about 90% of the limb's reach."""
UNBENDING = 0.8
"""Radians. A limb that is bowed at rest has further to go, so it takes this times that bow of slack more."""
FIRM_BEND = np.pi / 2
"""Radians. From this bend on, the elbow is that far round from the preferred side, however the limb is swung.

Unless the limb is firm, a bend of zero leaves the side to the pose. A whole turn insists on the preferred one.
"""
HOLD = 0.6
"""The share of the elbow's shift that a torque holds. The rest of that torque undoes the pull of the limb's swing."""


class Bowed(NamedTuple):
    rotations: Floats
    """(clusters, 3, 3)"""
    torques: Floats
    """(clusters, 3) that hold the knees, and the elbows that have a bend, on their sides."""


def bow_limbs(limbs: Limbs, rotations: Floats, sources: Floats, bends: Floats, is_flat: bool) -> Bowed:
    """The clusters' `rotations` with each limb's spare length taken up by a bow, on the side that `bends` choose."""
    gauges = Gauges(*weighted_sum(limbs.gauges, rotations))
    axis = unit(gauges.axis)
    bow = _across(gauges.bow, axis)
    chords = limbs.chords + product(limbs.chord_change, sources)
    excess = dot(gauges.reach - chords, axis)
    side = unit(_across(gauges.side, axis))
    automatic, angle = _automatic_bow(limbs, gauges, axis, side, bow, excess)

    slack = BOW_GAIN * (dot(bow, bow) - limbs.rest_bows**2) + excess * limbs.bow_per_length
    effect = np.clip(slack / (FULL_BEND + UNBENDING * limbs.rest_bows), 0, 1)
    firmness = np.minimum(limbs.firmness + np.abs(bends) / FIRM_BEND, 1)
    say = (effect * firmness)[:, None]
    # An elbow cannot leave a flat mesh's plane, so it passes through the straight limb.
    sideways = np.zeros(len(bends)) if is_flat else np.sin(bends)
    direction = np.cos(bends)[:, None] * side + sideways[:, None] * np.cross(axis, side)
    chosen = angle[:, None] * direction
    turns = np.cross(axis, automatic + say * (chosen - automatic) - bow)

    shift_of_present = lengths(bow)[:, None] * direction - bow
    held = np.cross(axis, say * ((1 - HOLD) * shift_of_present + HOLD * (chosen - automatic)))
    cluster_turns, torques = weighted_sum(limbs.modes, np.stack([turns, held, np.zeros_like(held)], axis=2))
    return Bowed(as_matrices(cluster_turns) @ rotations, torques)


def _automatic_bow(
    limbs: Limbs, gauges: Gauges[Floats], axis: Floats, side: Floats, bow: Floats, excess: Floats
) -> tuple[Floats, Floats]:
    """(handles, 3) the present `bow`, grown to take up each limb's `excess` length, and (handles,) the angle that does.

    A swung limb bows towards where its root points, as that strains it least. A straight one takes its preferred
    `side`. The bow falls short of the angle while it crosses from the one to the other.
    """
    spare = np.clip((excess - EARLY * limbs.critical) * limbs.bow_per_length, 0, MOST_SPARE)
    spare = spare * spare / (spare + ONSET)
    squared_bow = dot(bow, bow)
    angle = np.sqrt(squared_bow + spare)

    preference = PREFERENCE * spare / np.maximum(angle, TINY)
    lean = _across(gauges.root, axis) + preference[:, None] * side
    scale = angle / np.maximum(np.maximum(lengths(lean), CROSSING * angle), TINY)
    share = spare / np.maximum(spare + SETTLED * squared_bow, TINY)
    return bow + share[:, None] * (scale[:, None] * lean - bow), angle


def _across(vectors: Floats, axis: Floats) -> Floats:
    """(k, 3) the `vectors` less their parts along each unit `axis`."""
    return vectors - dot(vectors, axis)[:, None] * axis

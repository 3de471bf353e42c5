"""The ties of a jointed rig, which is held together only where it is told to be, as the layers of a puppet are.

A joint is a small ring of ties, whose radius sets how hard it is to turn.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, components, lengths
from ...geometry.surface import Surface
from .choices import NodeChoice
from .links import chosen_link
from .search import COVER_SPACING, REACH, SITE_SPACING, Finder, Springs
from .shells import Shells
from .sites import Cover, even_sites

HINGE_RADIUS = 0.005
"""In sizes of the mesh. A joint between handles is so much softer than a limb that it bends, and the limb hardly."""
FIRM_RADIUS = 0.02
"""A part that no handle pulls on is held by a ring this wide. On a hinge it would drift, since rounds are few."""
JOINT_AREA = 1e-3
"""What a joint's ties hold together. With less it pulls apart, and with more the hinge stiffens."""
SAME_JOINT = 2 * REACH
"""Two joints of the same shells are one if they are this near."""


class Joint(NamedTuple):
    nodes: tuple[int, int]
    """One of each shell, in the middle of the joint. A choice of these two would make the same joint."""
    is_tied: bool
    centre: Floats | None
    """(3,) in the space of the shells, or None if the joint spans a gap."""


class Jointer:
    """Makes joints on one surface."""

    def __init__(self, surface: Surface) -> None:
        self.shells = Shells(surface)
        cover = Cover(self.shells, COVER_SPACING)
        self._sites = even_sites(self.shells, cover, SITE_SPACING)
        self._finder = Finder(self.shells, cover, np.arange(self.shells.count))
        _, _, axes = np.linalg.svd(self.shells.points - self.shells.points.mean(axis=0), full_matrices=False)
        self._ring = np.concatenate([axes[:2], -axes[:2]])
        """(4, 3) of radius 1, in the plane of the layers."""

    def joints(self, choices: Sequence[NodeChoice]) -> list[Joint]:
        """A joint for each choice, cut or tied, unless a later one of the same two shells is at its place."""
        joints: list[Joint] = []
        for choice in choices:
            new = self._joint(choice)
            joints = [*(joint for joint in joints if not self._are_one(joint, new)), new]
        return joints

    def ties(self, joints: Sequence[Joint], handle_nodes: Ints) -> Springs:
        """The ties of one or more `joints`. A joint is a hinge if there are handles on both its sides."""
        pairs = self.shells.of_node[np.array([joint.nodes for joint in joints])]
        rings = []
        for index, joint in enumerate(joints):
            side = components(np.delete(pairs, index, axis=0), self.shells.count)
            is_hinge = np.isin(side[pairs[index]], side[self.shells.of_node[handle_nodes]]).all()
            rings.append(self._ring_of(joint, HINGE_RADIUS if is_hinge else FIRM_RADIUS))
        return sum(rings[1:], rings[0])

    def _are_one(self, first: Joint, second: Joint) -> bool:
        ends = np.array([first.nodes, second.nodes])
        shells = self.shells.of_node[ends]
        places = self.shells.points[ends]
        return bool(np.array_equal(*shells) and lengths(places[0] - places[1]).max() <= SAME_JOINT)

    def _joint(self, choice: NodeChoice) -> Joint:
        """The joint where the shells of two nodes overlap, nearest to between those. Without overlap, it is a link."""
        first, second = choice.nodes.tolist()
        ends = self.shells.points[choice.nodes]
        half_span = lengths(ends[1] - ends[0]) / 2
        if half_span <= REACH:
            return Joint((first, second), choice.is_tied, ends.mean(axis=0))
        overlap = np.concatenate([self._overlap(first, second), self._overlap(second, first)])
        from_middle = lengths(overlap - ends.mean(axis=0))
        if from_middle.min(initial=np.inf) > half_span + SAME_JOINT:
            return Joint((first, second), choice.is_tied, None)
        centre = overlap[from_middle.argmin()]
        return Joint((self._nearest(first, centre), self._nearest(second, centre)), choice.is_tied, centre)

    def _overlap(self, start: int, end: int) -> Floats:
        """(k, 3) the sites on the shell of one node that touch the shell of another."""
        places = self._sites.spots.places[self._sites.spots.shell == self.shells.of_node[start]]
        closest = self._finder.closest(places, np.full(len(places), self.shells.of_node[end]))
        return np.asarray(places[lengths(closest.places - places) <= REACH])

    def _nearest(self, node: int, place: Floats) -> int:
        """The node that is nearest to a `place`, on the same shell as the given one."""
        on_shell = np.flatnonzero(self.shells.of_node == self.shells.of_node[node])
        return int(on_shell[lengths(self.shells.points[on_shell] - place).argmin()])

    def _ring_of(self, joint: Joint, radius: float) -> Springs:
        if joint.centre is None:
            return chosen_link(self.shells, self._sites, *joint.nodes)
        places = joint.centre + radius * self._ring
        # The ring is drawn in to the smaller shell first, so that both ends of a tie lie at one place.
        smaller, larger = sorted(self.shells.of_node[list(joint.nodes)], key=lambda shell: self.shells.areas[shell])
        starts = self._finder.closest(places, np.full(len(places), smaller))
        ends = self._finder.closest(starts.places, np.full(len(places), larger))
        return Springs(starts, ends, np.full(len(places), JOINT_AREA / len(places)))

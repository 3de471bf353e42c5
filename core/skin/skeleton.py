"""Reduce a skeleton to the line segments that skin is measured from, which need not be its bones as drawn.

A *link* is a segment that bridges the gap from a bone to a child that starts away from it, as from a palm to a finger.
"""

from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, dot, in_chunks, lengths, unit

COINCIDENT = 1e-3
"""In lengths of a bone. Joints as near as this are one joint, whatever rounding a file has put them through."""
AIMED = np.cos(np.radians(30))
"""A bone points at its child within this cosine. Made-up tails miss by a right angle, and drawn ones by little."""
OVERSHOT = 0.75
"""A tail overshoots a child that starts before this share of its bone. Drawn tails end at the child."""
LEAST_WITNESSES = 3
"""Fewer bones than this cannot show that a whole skeleton's tails were made up."""
CURVE_SEGMENTS = 4
"""Straight pieces for a B-bone. They follow a half circle to within 8% of its radius."""
STRAIGHT = 0.1
"""In lengths of a bone. A bow or a child within this of it lies inside its limb, and needs no segment of its own."""


@dataclass(frozen=True)
class Skeleton:
    """An armature's bones at rest."""

    heads: Floats
    """(bones, 3)"""
    tails: Floats
    """(bones, 3)"""
    parents: Ints
    """(bones,) the index of each one's parent, or -1."""
    deforms: Mask
    """(bones,)"""
    suspects: Mask
    """(bones,) true where a name or a constraint suggests a helper."""
    curves: dict[int, Floats] = field(default_factory=dict)
    """(k, 3) points along each bone that may be curved, by its index."""

    def lineage(self) -> Mask:
        """(bones, bones) whether the column's bone is the row's, or an ancestor of it."""
        table = np.eye(len(self.parents), dtype=bool)
        above = self.parents
        while (above >= 0).any():
            rows = np.flatnonzero(above >= 0)
            table[rows, above[rows]] = True
            above = np.where(above >= 0, self.parents[above], -1)
        return table

    def branches(self) -> Mask:
        """(bones, bones) whether the column's bone deforms, and is the row's or a descendant of it."""
        return np.asarray(self.lineage().T & self.deforms)

    def neighbours(self) -> Mask:
        """(bones, bones) whether two bones are the same, or parent and child."""
        count = len(self.parents)
        is_child = self.parents[:, None] == np.arange(count)
        return np.asarray(is_child | is_child.T | np.eye(count, dtype=bool))


@dataclass(frozen=True)
class Segments:
    """The lines that carry flesh: one for each deform bone, or several for a curved one, and the links."""

    starts: Floats
    """(segments, 3)"""
    ends: Floats
    """(segments, 3)"""
    bone: Ints
    """(segments,) the bone whose flesh each carries."""
    child: Ints
    """(segments,) the bone that a link leads to, or -1 for a segment that is no link."""

    @property
    def is_link(self) -> Mask:
        return self.child >= 0

    @property
    def lengths(self) -> Floats:
        return lengths(self.ends - self.starts)

    def take(self, wanted: Mask) -> "Segments":
        """The `wanted` segments alone."""
        return Segments(*(getattr(self, column.name)[wanted] for column in fields(self)))

    def most_by_bone(self, values: Floats, bone_count: int) -> Floats:
        """(..., bones) the greatest of `values` (..., segments) over each bone's segments, and at least 0."""
        result = np.zeros((bone_count, *values.shape[:-1]))
        np.maximum.at(result, self.bone, np.moveaxis(values, -1, 0))
        return np.moveaxis(result, 0, -1)


class _Joints(NamedTuple):
    """The pairs of a parent and a child whose heads lie apart."""

    parent: Ints
    child: Ints
    offsets: Floats
    """(pairs, 3) from the parent's head to the child's."""
    is_aimed_at: Mask
    """(pairs,) whether the parent points at the child."""


def bone_segments(skeleton: Skeleton) -> Segments:
    """The segments of the deform bones, and a link to each deform child that starts away from its deform parent."""
    joints = _joints(skeleton)
    tails = _trusted_tails(skeleton, joints)
    bones = np.flatnonzero(skeleton.deforms)
    paths = [_path(skeleton.heads[bone], tails[bone], skeleton.curves.get(bone)) for bone in bones]
    owners = np.repeat(bones, [len(path) - 1 for path in paths])
    links = _links(skeleton, tails, joints)
    return Segments(
        starts=np.concatenate([*(path[:-1] for path in paths), links.starts]),
        ends=np.concatenate([*(path[1:] for path in paths), links.ends]),
        bone=np.concatenate([owners, links.bone]),
        child=np.concatenate([np.full(len(owners), -1), links.child]),
    )


def _joints(skeleton: Skeleton) -> _Joints:
    child = np.flatnonzero(skeleton.parents >= 0)
    parent = skeleton.parents[child]
    offsets = skeleton.heads[child] - skeleton.heads[parent]
    spans = (skeleton.tails - skeleton.heads)[parent]
    is_aimed_at = dot(unit(spans), unit(offsets)) > AIMED
    apart = lengths(offsets) > COINCIDENT * lengths(spans)
    return _Joints(parent[apart], child[apart], offsets[apart], is_aimed_at[apart])


def _trusted_tails(skeleton: Skeleton, joints: _Joints) -> Floats:
    """(bones, 3) the tails as drawn, unless most of them miss or overshoot their only children.

    glTF and FBX store joints, so an importer has to make tails up. This is one vote for the whole skeleton.
    """
    child_counts = np.bincount(joints.parent, minlength=len(skeleton.parents))
    witnesses = (child_counts == 1)[joints.parent] & skeleton.deforms[joints.parent]
    if witnesses.sum() < LEAST_WITNESSES:
        return skeleton.tails
    if joints.is_aimed_at[witnesses].mean() < 0.5:
        return _tails_from_joints(skeleton, joints, child_counts)
    bone_lengths = lengths(skeleton.tails - skeleton.heads)
    is_overshot = lengths(joints.offsets) < OVERSHOT * bone_lengths[joints.parent]
    if is_overshot[witnesses].mean() > 0.5:
        return _tails_cut_at_joints(skeleton, joints)
    return skeleton.tails


def _tails_from_joints(skeleton: Skeleton, joints: _Joints, child_counts: Ints) -> Floats:
    """(bones, 3) tails inferred from the joints alone.

    A bone ends at its one child, and a last bone carries on for half as far as its parent came. A root or a fork
    shrinks to a point, and its links carry its flesh.
    """
    heads = skeleton.heads
    tails = heads + COINCIDENT * (skeleton.tails - heads)
    is_last = child_counts[joints.child] == 0
    last_bones = joints.child[is_last]
    tails[last_bones] = heads[last_bones] + joints.offsets[is_last] / 2
    is_in_chain = (child_counts[joints.parent] == 1) & np.isin(joints.parent, joints.child)
    tails[joints.parent[is_in_chain]] = heads[joints.child[is_in_chain]]
    return tails


def _tails_cut_at_joints(skeleton: Skeleton, joints: _Joints) -> Floats:
    """(bones, 3) tails in the same directions: at the nearest child aimed at, or else at half the parent's length."""
    spans = skeleton.tails - skeleton.heads
    distances = lengths(joints.offsets)
    reach = np.full(len(spans), np.inf)
    np.minimum.at(reach, joints.parent[joints.is_aimed_at], distances[joints.is_aimed_at])
    aims_at_none = np.isinf(reach[joints.child])
    reach[joints.child[aims_at_none]] = distances[aims_at_none] / 2
    return skeleton.heads + unit(spans) * np.minimum(reach, lengths(spans))[:, None]


def _path(head: Floats, tail: Floats, curve: Floats | None) -> Floats:
    """(k, 3) the ends of one bone's segments, in order."""
    if curve is not None:
        chord = curve[-1] - curve[0]
        bow_times_length = lengths(np.cross(curve - curve[0], chord)).max()
        if bow_times_length > STRAIGHT * dot(chord, chord):
            corners = np.linspace(0, len(curve) - 1, CURVE_SEGMENTS + 1).round().astype(int)
            return curve[np.unique(corners)]
    return np.array([head, tail])


def _links(skeleton: Skeleton, tails: Floats, joints: _Joints) -> Segments:
    """The shortest line from each deform bone to each of its deform children that does not start on it."""
    spans = (tails - skeleton.heads)[joints.parent]
    along = np.clip(dot(joints.offsets, spans) / np.maximum(dot(spans, spans), TINY), 0, 1)
    starts = skeleton.heads[joints.parent] + along[:, None] * spans
    links = Segments(starts, skeleton.heads[joints.child], joints.parent, joints.child)
    both_deform = skeleton.deforms[joints.parent] & skeleton.deforms[joints.child]
    return links.take(both_deform & (links.lengths > STRAIGHT * lengths(spans)))


class Offsets(NamedTuple):
    """Where some points lie from some segments. Each field is (points, segments)."""

    distances: Floats
    """To the nearest point of the segment."""
    along: Floats
    """Where that point is, from 0 at the start to 1 at the end."""
    beyond: Floats
    """How far the point lies past the end, along the segment's line. It is negative before the start."""


def offsets_from(points: Floats, starts: Floats, ends: Floats) -> Offsets:
    """Where each of the `points` (n, 3) lies from each segment."""
    # Products of matrices are several times as quick as differences, and lose no digits about a nearby origin.
    origin = points[:1].sum(axis=0)
    local_points = points - origin
    local_starts = starts - origin
    directions = unit(ends - starts)
    segment_lengths = lengths(ends - starts)
    axial = local_points @ directions.T - dot(local_starts, directions)
    to_start = dot(local_points, local_points)[:, None] - 2 * local_points @ local_starts.T
    to_start += dot(local_starts, local_starts)
    within = np.clip(axial, 0, segment_lengths)
    squares = to_start - within * (2 * axial - within)
    return Offsets(np.sqrt(np.maximum(squares, 0)), within / np.maximum(segment_lengths, TINY), axial - within)


def widest_smoothing(points: Floats, segments: Segments, areas: Floats) -> Floats:
    """(points,) the widest radius at which the bones nearby keep their flesh, whose `areas` (bones,) may be zero.

    A wider one would wipe out a finger's. A stub of a bone that carries much flesh counts as longer.
    """
    sizes = np.maximum(np.sqrt(areas) / 2, segments.most_by_bone(segments.lengths, len(areas)))
    used = segments.take(areas[segments.bone] > 0)
    # Smoothing reaches about four radii: from a joint to the bone's middle, or across the distance to the bone.
    at_bone = 0.12 * sizes[used.bone]

    def radii(chunk: slice) -> Floats:
        distances = offsets_from(points[chunk], used.starts, used.ends).distances
        return np.asarray((at_bone + distances / 4).min(axis=1, initial=np.inf))

    return in_chunks(radii, len(points))

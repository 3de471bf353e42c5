"""Reduce a skeleton to the line segments that skin is measured from, which need not be its bones as drawn."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, dot, in_chunks, lengths, unit

AIMED = np.cos(np.radians(30))


@dataclass(frozen=True)
class Skeleton:
    heads: Array
    tails: Array
    parents: Array
    """(bones,) the index of each one's parent, or -1."""
    deforms: Array
    suspects: Array
    """(bones,) true where a name or a constraint suggests a helper."""
    curves: dict[int, Array] = field(default_factory=dict)
    """(k, 3) points along each bone that may be curved, by its index."""

    def lineage(self) -> Array:
        """(bones, bones) whether the column's bone is the row's, or an ancestor of it."""
        count = len(self.parents)
        table, above = np.eye(count, dtype=bool), self.parents
        while (above >= 0).any():
            table[np.flatnonzero(above >= 0), above[above >= 0]] = True
            above = np.where(above >= 0, self.parents[above], -1)
        return table


@dataclass(frozen=True)
class Segments:
    starts: Array
    ends: Array
    bone: Array
    """(segments,) the index of the bone whose flesh each carries."""
    is_link: Array
    """(segments,) true for those that bridge a gap to a child."""
    is_tip: Array
    """(segments,) true for those that end a chain: a bone with no deforming child."""

    def any_by_bone(self, flags: Array, bones: int) -> Array:
        """(..., bones) whether any of each bone's segments is flagged in `flags` (..., segments)."""
        return np.asarray(flags @ (self.bone[:, None] == np.arange(bones)))


def bone_segments(skeleton: Skeleton) -> Segments:
    """A segment for each deform bone, and a link from it to each deform child that starts away from it.

    glTF and FBX store joints, so an importer has to make tails up. Where most of them miss their
    children or overshoot them, only the joints are trusted.
    """
    heads, tails, parents, deforms = skeleton.heads, skeleton.tails, skeleton.parents, skeleton.deforms
    child = np.flatnonzero(parents >= 0)
    child = child[lengths(heads[child] - heads[parents[child]]) > 1e-3 * lengths(tails - heads)[parents[child]]]
    parent = parents[child]
    aims = dot(unit(tails - heads)[parent], unit(heads[child] - heads[parent])) > AIMED
    only = (np.bincount(parent, minlength=len(heads))[parent] == 1) & deforms[parent]
    if only.sum() >= 3 and aims[only].mean() < 0.5:
        tails = _tails_from_joints(heads, tails, child, parent)
    elif (
        only.sum() >= 3
        and (lengths(heads[child] - heads[parent]) < 0.75 * lengths(tails - heads)[parent])[only].mean() > 0.5
    ):
        tails = _tails_cut_at_joints(heads, tails, child, parent, aims)

    linked = deforms[child] & deforms[parent]
    child, parent = child[linked], parent[linked]
    spans = (tails - heads)[parent]
    along = np.clip(dot(heads[child] - heads[parent], spans) / np.maximum(dot(spans, spans), 1e-200), 0, 1)
    starts = heads[parent] + along[:, None] * spans
    gap = lengths(heads[child] - starts) > 0.1 * lengths(spans)
    own = np.flatnonzero(deforms)
    children = np.bincount(parent, minlength=len(heads))
    is_tip = (children[own] == 0) & (parents[own] >= 0)
    segments = Segments(
        starts=np.concatenate([heads[own], starts[gap]]),
        ends=np.concatenate([tails[own], heads[child[gap]]]),
        bone=np.concatenate([own, parent[gap]]),
        is_link=np.arange(len(own) + gap.sum()) >= len(own),
        is_tip=np.append(is_tip, np.zeros(gap.sum(), dtype=bool)),
    )
    for bone, points in skeleton.curves.items():
        if deforms[bone]:
            segments = _follow_curve(segments, int(np.searchsorted(own, bone)), points)
    return segments


def _follow_curve(segments: Segments, index: int, points: Array) -> Segments:
    """Replace one segment by up to four that follow `points`, if those stray from their chord."""
    chord = points[-1] - points[0]
    if lengths(np.cross(points - points[0], chord)).max() <= 0.1 * dot(chord, chord):
        return segments
    joints = points[np.unique(np.linspace(0, len(points) - 1, 5).round().astype(int))]
    starts, ends, more = segments.starts.copy(), segments.ends.copy(), len(joints) - 2
    starts[index], ends[index] = joints[-2:]
    return Segments(
        np.concatenate([starts, joints[:-2]]),
        np.concatenate([ends, joints[1:-1]]),
        np.pad(segments.bone, (0, more), constant_values=segments.bone[index]),
        np.pad(segments.is_link, (0, more)),
        np.pad(segments.is_tip, (0, more)),
    )


def _tails_from_joints(heads: Array, tails: Array, child: Array, parent: Array) -> Array:
    """Tails inferred from the joints alone.

    A bone ends at its one child, and a last bone carries on as its parent came. The others shrink to points.
    """
    children = np.bincount(parent, minlength=len(heads))
    result = heads + 1e-3 * (tails - heads)
    last, single = children[child] == 0, (children[parent] == 1) & np.isin(parent, child)
    result[child[last]] = heads[child[last]] + 0.5 * (heads[child] - heads[parent])[last]
    result[parent[single]] = heads[child[single]]
    return np.asarray(result)


def distances_to(points: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """(points, segments) twice: the distance to each segment, and how far along it the nearest point lies."""
    spans, offsets = ends - starts, points[:, None] - starts
    along = np.clip(dot(offsets, spans) / np.maximum(dot(spans, spans), 1e-200), 0, 1)
    return lengths(offsets - along[:, :, None] * spans), along


def widest_smoothing(points: Array, segments: Segments, areas: Array) -> Array:
    """(points,) the widest radius at which the bones nearby keep their flesh, whose `areas` (bones,) may be zero.

    A wider one would wipe out a finger's. A stub of a bone that carries much flesh counts as longer.
    """
    sizes, used = np.sqrt(areas) / 2, areas[segments.bone] > 0
    np.maximum.at(sizes, segments.bone, lengths(segments.ends - segments.starts))

    def radii(part: slice) -> Array:
        gaps = distances_to(points[part], segments.starts[used], segments.ends[used])[0]
        return np.asarray((0.12 * sizes[segments.bone[used]] + 0.25 * gaps).min(axis=1, initial=np.inf))

    return in_chunks(radii, len(points))


def _tails_cut_at_joints(heads: Array, tails: Array, child: Array, parent: Array, aims: Array) -> Array:
    """Tails in the same directions, at the nearest child that each aims at, or else at half the parent's length."""
    spans, own = lengths(heads[child] - heads[parent]), lengths(tails - heads)
    reach = np.full(len(heads), np.inf)
    np.minimum.at(reach, parent[aims], spans[aims])
    reach[child] = np.where(np.isfinite(reach[child]), reach[child], spans / 2)
    return np.asarray(heads + unit(tails - heads) * np.minimum(reach, own)[:, None])

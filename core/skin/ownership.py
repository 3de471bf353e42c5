"""Decide which bones each piece of a surface may follow, before any vertex chooses among them."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, lengths, unit
from .flesh import Flesh
from .skeleton import Segments, Skeleton

FOREIGN = 30.0
"""A bone that belongs to other pieces counts as this many times as far."""
OUTSIDE = 1.5
"""The same for one that lies in the air beside its own piece."""
NEVER = 1e12


@dataclass(frozen=True)
class Ownership:
    owns: Array
    """(pieces, segments) whether the piece encloses the segment or, as a sheet, runs along it."""
    runs_through: Array
    """(pieces, segments) the same for the segment's middle."""
    penalty: Array
    """(pieces, segments) the factor on distances."""
    girths: Array
    """(segments, 3) the flesh's radius at each station, over the typical one."""
    clearance: Array
    """(segments,) how far each lies outside the flesh."""


def extend_tips(segments: Segments, skeleton: Skeleton, flesh: Flesh) -> Segments:
    """Run each end bone on to near the end of its flesh, so that a stub takes its whole skull, wing or tail.

    An importer may have made its direction up, so that of its parent is tried too.
    """
    girths, ends = flesh.girths(segments), segments.ends.copy()
    for index in np.flatnonzero(segments.is_tip):
        bone = segments.bone[index]
        start, end, above = flesh.flattened(
            np.array([segments.starts[index], ends[index], skeleton.heads[skeleton.parents[bone]]])
        )
        length, girth = lengths(end - start), girths[:, index].min(axis=1)
        headings = unit(np.array([end - start, start - above]))
        if np.isfinite(girths[:, index, 0]).any():
            piece = int(girths[:, index, 0].argmin())
            rooms = np.array([flesh.room_ahead(piece, start + 0.05 * (end - start), heading) for heading in headings])
            rooms = np.where(np.isfinite(rooms), np.maximum(rooms - girth[piece], 0.5 * rooms), 0)
        else:
            rooms = np.array([flesh.run_along(start, heading) for heading in headings])
        best = int(rooms[1] > 2 * max(rooms[0], length))
        if rooms[best] > length:
            ends[index] = segments.starts[index] + rooms[best] * headings[best]
    return replace(segments, ends=ends)


def assign_bones(segments: Segments, skeleton: Skeleton, flesh: Flesh) -> Ownership:
    girths, surface = flesh.girths(segments), flesh.surface
    inside, is_link = np.isfinite(girths), segments.is_link
    owns, through = inside.any(axis=2) & ~is_link, inside[:, :, 1] & ~is_link

    # A bone in the air belongs to the piece that it runs along.
    in_air = ~through.any(axis=0) & ~is_link
    along = flesh.nearest_piece(flesh.stations(segments)[:, 1])[1] == np.arange(len(owns))[:, None]
    gaps = flesh.nearest_piece(flesh.stations(segments))[0]
    is_sheet = ~through.any(axis=1, keepdims=True)
    adopted = along & in_air & is_sheet & (gaps[:, 1:].mean(axis=1) < 0.5 * lengths(segments.ends - segments.starts))
    barred = _nested(segments, skeleton, inside[:, :, 0], surface.piece_size) | (adopted.any(axis=0) & ~adopted)
    if flesh.normal is not None:
        barred |= _on_other_layers(girths)
    barred &= ((owns | adopted) & ~barred).any(axis=1, keepdims=True)
    owns, through = (owns | adopted) & ~barred, (through | adopted) & ~barred

    # The bones next to a garment's own are not foreign, or two garments would disagree where they meet.
    count, parents = len(skeleton.parents), skeleton.parents
    own_bones = segments.any_by_bone(owns, count)
    neighbours = (own_bones[:, parents] & (parents >= 0)) | (own_bones @ (parents[:, None] == np.arange(count)))
    is_open = np.bincount(surface.piece[surface.border_edges[:, 0]], minlength=len(owns)) > 0
    related = own_bones | (neighbours & (is_open & ~adopted.any(axis=1) & (own_bones.sum(axis=1) > 1))[:, None])
    foreign = owns.any(axis=1, keepdims=True) & ~related[:, segments.bone] & own_bones.any(axis=0)[segments.bone]
    clearance = np.where(inside.any(axis=0), 0, gaps).max(axis=1)
    is_outside = ~inside[:, :, 1].any(axis=0) & through.any()
    penalty = np.where(foreign, FOREIGN, np.where(is_outside & ~adopted, OUTSIDE, 1.0))
    # A link that leaves the surface, as from a root on the floor, carries no flesh.
    strays = is_link & (clearance > 0.35 * lengths(segments.ends - segments.starts)) & ~inside[:, :, 1].any(axis=0)
    penalty[segments.any_by_bone(barred, count)[:, segments.bone] | strays] = NEVER
    relative = _relative_girths(np.where(barred[:, :, None], np.inf, girths).min(axis=0))
    return Ownership(owns, through, penalty, relative, clearance)


def _nested(segments: Segments, skeleton: Skeleton, holds_start: Array, sizes: Array) -> Array:
    """(pieces, segments) the bones that a piece must leave to a small one that holds their branch, as an eye does."""
    starts = segments.any_by_bone(holds_start & ~segments.is_link, len(skeleton.parents))
    below = skeleton.lineage() & skeleton.deforms[:, None]
    holds_branch = (starts.astype(int) @ below == below.sum(axis=0)) & starts
    smallest = np.where(holds_branch, sizes[:, None], np.inf).min(axis=0)
    return np.asarray((starts & (sizes[:, None] > 3 * smallest))[:, segments.bone])


def _relative_girths(girths: Array) -> Array:
    """A station outside the flesh takes the girth of the nearest one inside."""
    known = np.isfinite(girths)
    if not known.any():
        return np.ones(girths.shape)
    typical, orders = np.median(girths[known]), ([0, 1, 2], [1, 0, 2], [2, 1, 0])
    return np.column_stack([np.select(list(known.T[o]), list(girths.T[o]), typical) for o in orders]) / typical


def _on_other_layers(girths: Array) -> Array:
    """(pieces, segments) the bones that cross one layer of a cut-out, but fit another far better."""
    fit = girths.max(axis=2)
    other = 2 * fit.min(axis=0) < fit
    has_own = (np.isfinite(fit) & ~other).any(axis=1, keepdims=True)
    return np.asarray(other & np.isfinite(girths[:, :, 1]) & has_own)

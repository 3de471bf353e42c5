"""The rigid solve as nodes. Each stage follows its namesake in `core/handles/rigid/`, which explains the method."""

from typing import Any, NamedTuple

from bpy.types import Image

from .....core.handles.rigid.solve import rounds_for
from . import tables
from .bending import bow_limbs
from .bodies import fit_bodies, pose_from_rotations
from .descent import descend, first_rotations, read_grids
from .formulas import Graph, Value
from .overlap import spread_overlaps
from .reading import inputs_for
from .stages import call


class Solved(NamedTuple):
    """A frame's pose as two clouds of points, in the mesh's space."""

    maps: Value
    """A point for each carrier, with the matrix `map`."""
    moves: Value
    """A point for each handle, with the vectors `move` of its bubble and `normal` for a depth of 1. On a flat mesh it
    has the float `spread` too: its rank in depth while parts overlap, and else 0."""


def add_solver(g: Graph, image: Image, space: Value, motions: Value, bends: Value) -> Solved:
    """Add the nodes that solve a frame by the tables in `image`. `space` is the matrix into the unit space.

    `motions` and `bends` are fields with each handle's motion in the unit space, and its angle of bend, at its index.
    """
    is_flat = tables.counts(image).is_flat
    rounds = rounds_for(is_flat)
    known: dict[str, Any] = {table: inputs_for(image, table) for table in tables.TABLE_TYPES}
    known["is_flat"] = int(is_flat)

    fit, sources = call(g, fit_bodies, motions=motions, **known)
    known["coupling"], known["preconditioner"], known["is_in_plane"] = call(g, read_grids, fit=fit, **known)
    (points,) = call(g, first_rotations, fit=fit, sources=sources, **known)
    (points,) = call(g, descend, points=points, rounds=rounds.swing, **known)
    (points,) = call(g, bow_limbs, points=points, sources=sources, bends=bends, **known)
    (points,) = call(g, descend, points=points, rounds=rounds.settle, **known)
    maps, moves = call(g, pose_from_rotations, space=space, fit=fit, sources=sources, rotations=points, **known)
    if is_flat:
        (moves,) = call(g, spread_overlaps, maps=maps, moves=moves, **known)
    return Solved(maps, moves)

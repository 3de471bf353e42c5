"""The trees of a rig that has a basis, which is one that is rigid or has several meshes.

The owner's tree reads the Empties, finds the pose, and moves its own vertices. It also hands the pose on, so that the
tree of the other meshes, the members, only has to move theirs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from bpy.types import Image, NodeTree

from .....core.arrays import Floats
from ....scene.node_trees import TreeBuilder, declare_sockets, socket
from . import skinning, solve
from .formulas import Graph, Value
from .nodes import BEND_INPUT, DEPTH_INPUT, HANDLE_INPUT, OWNER_INPUT, PREFIX_INPUT
from .skinning import Layout
from .stages import call


class OwnerTree(NamedTuple):
    """What is built into the owner's tree."""

    layout: Layout
    prefix: str
    """How the names of the owner's triples begin."""
    tables: Image | None
    """None for a linear rig."""
    space: Floats
    """(4, 4) from the owner's space to that of the tables."""
    rests: Sequence[Floats]
    """Each handle's rest matrix (4, 4). Any beyond the layout's handles are passed over."""
    overlap_gap: float
    has_members: bool


def fill_owner(tree: NodeTree, rig: OwnerTree) -> None:
    """Add the nodes of the owner's tree, with an input for each handle's Empty, and for any bend and depth of it."""
    layout = rig.layout
    declare_sockets(tree, "INPUT", {"Geometry": "Geometry"})
    declare_sockets(tree, "INPUT", dict.fromkeys(_numbered(HANDLE_INPUT, layout), "Object"))
    if rig.tables:
        declare_sockets(tree, "INPUT", dict.fromkeys(_numbered(BEND_INPUT, layout), "Float"))
    if layout.is_flat:
        declare_sockets(tree, "INPUT", dict.fromkeys(_numbered(DEPTH_INPUT, layout), "Float"))
    declare_sockets(tree, "OUTPUT", {"Geometry": "Geometry"})
    g = Graph(TreeBuilder(tree))
    inputs = g.node("NodeGroupInput").outputs

    def given(stem: str) -> list[Value]:
        return [Value(g, socket(inputs, name)) for name in _numbered(stem, layout)]

    space = g.matrix(_columns(rig.space))
    motions = _motions(g, given(HANDLE_INPUT), rig, space)
    if rig.tables:
        bends = _by_index(g, given(BEND_INPUT), "FLOAT")
        maps, moves = solve.add_solver(g, rig.tables, space, motions, bends)
    else:
        maps = g.store(g.value("GeometryNodePoints", {"Count": layout.handles}), map=motions)
        moves = maps  # A linear rig has no plain columns, so none is read.
    if layout.is_flat:
        depths = _by_index(g, given(DEPTH_INPUT), "FLOAT")
        gap = float(rig.overlap_gap)
        (moves,) = call(g, skinning.add_lifts, moves=moves, depths=depths, gap=gap, handle_count=layout.handles)

    counts = _triple_counts(layout)
    (blocks,) = call(g, skinning.make_blocks, maps=maps, moves=moves, **counts)
    mesh = Value(g, socket(inputs, "Geometry"))
    (mesh,) = call(g, skinning.skin_owner, mesh=mesh, blocks=blocks, prefix=rig.prefix, **counts)
    if rig.has_members:
        (mesh,) = call(g, skinning.share_blocks, mesh=mesh, blocks=blocks)
    g.node("NodeGroupOutput", {"Geometry": mesh})


def fill_member(tree: NodeTree, layout: Layout) -> None:
    """Add the nodes of the tree that all of a rig's members use. Each gives it the owner, and its own prefix."""
    declare_sockets(tree, "INPUT", {"Geometry": "Geometry", OWNER_INPUT: "Object", PREFIX_INPUT: "String"})
    declare_sockets(tree, "OUTPUT", {"Geometry": "Geometry"})
    g = Graph(TreeBuilder(tree))
    inputs = g.node("NodeGroupInput").outputs
    mesh = Value(g, socket(inputs, "Geometry"))
    owner = Value(g, socket(inputs, OWNER_INPUT))
    prefix = Value(g, socket(inputs, PREFIX_INPUT))
    (posed,) = call(g, skinning.skin_member, mesh=mesh, owner=owner, prefix=prefix, **_triple_counts(layout))
    g.node("NodeGroupOutput", {"Geometry": posed})


def set_space(tree: NodeTree, space: Floats) -> None:
    """Give the tree of a rigid rig of format 2 another matrix (4, 4) into its tables' space.

    That is its only Combine Matrix node. All else in it is in the tables' space, and so is independent of the mesh's.
    """
    for node in tree.nodes:
        if node.bl_idname == "FunctionNodeCombineMatrix":
            for (row, column), entry in np.ndenumerate(space[:3]):
                socket(node.inputs, f"Column {column + 1} Row {row + 1}").default_value = entry


def _numbered(stem: str, layout: Layout) -> list[str]:
    """The names of one kind of input, for each handle."""
    return [f"{stem} {index + 1}" for index in range(layout.handles)]


def _triple_counts(layout: Layout) -> dict[str, int]:
    return {"carrier_triples": layout.carrier_triples, "plain_triples": layout.plain_triples}


def _columns(matrix: Floats) -> list[tuple[float, ...]]:
    """The three axes and the translation of an affine 4×4 matrix."""
    return [tuple(column) for column in matrix[:3].T.tolist()]


def _motions(g: Graph, empties: Sequence[Value], rig: OwnerTree, space: Value) -> Value:
    """A field with each handle's motion, in the tables' space, at its index."""
    motions = []
    for empty, rest in zip(empties, rig.rests, strict=False):
        x, y, z, origin = _columns(np.linalg.inv(rig.space @ rest))
        motions += call(g, handle_motion, empty=empty, space=space, x=x, y=y, z=z, origin=origin)
    return _by_index(g, motions, "MATRIX")


def _by_index(g: Graph, values: Sequence[Value], kind: str) -> Value:
    """A field that has each of the `values` at its index."""
    node = g.node("GeometryNodeIndexSwitch", {"Index": g.index()}, data_type=kind)
    while len(node.index_switch_items) < len(values):
        node.index_switch_items.new()
    for index, value in enumerate(values):
        g.builder.tree.links.new(value.output, socket(node.inputs, str(index)))
    return Value(g, node.outputs[0])


def handle_motion(g: Graph, empty: Value, space: Value, x: Value, y: Value, z: Value, origin: Value) -> tuple[Value]:
    """The stage for an Empty's motion in the tables' space, from the columns of its inverse rest matrix there."""
    info = g.node("GeometryNodeObjectInfo", {"Object": empty}, transform_space="RELATIVE").outputs
    posed = Value(g, socket(info, "Transform"))
    scale = Value(g, socket(info, "Scale"))
    motion = space @ posed @ g.matrix([x, y, z, origin])
    # A deleted Empty counts as being at rest. It reads as having no scale, but the identity for a matrix.
    half_axis = posed @ (0.5, 0.0, 0.0)
    is_deleted = g.math("GREATER_THAN", half_axis.length(), scale.length())
    identity = g.value("FunctionNodeCombineTransform")
    return (g.switch(is_deleted, identity, motion),)

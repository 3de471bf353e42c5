"""The tree of a rigid rig: read the Empties, solve, and move the vertices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bpy.types import Image, NodeTree

from .....core.arrays import Array
from ....scene.node_trees import TreeBuilder, declare_sockets, socket
from . import solve, tables
from .formulas import Graph, Value
from .stages import call


def fill(tree: NodeTree, image: Image, prefix: str, space: Array, rests: Sequence[Array], gap: float) -> None:
    """The weights, the bubbles and the depth shares are the attributes named `prefix` and a number, in that order."""
    counts = tables.counts(image)
    count = counts.handles
    is_flat = counts.is_flat
    declare_sockets(tree, "INPUT", {"Geometry": "Geometry"} | {f"Handle {i + 1}": "Object" for i in range(count)})
    declare_sockets(tree, "INPUT", {f"Depth {i + 1}": "Float" for i in range(count * is_flat)})
    declare_sockets(tree, "INPUT", {f"Bend {i + 1}": "Float" for i in range(count)})
    declare_sockets(tree, "OUTPUT", {"Geometry": "Geometry"})
    g = Graph(TreeBuilder(tree))
    sockets = g.node("NodeGroupInput").outputs

    def given(name: str) -> Value:
        return Value(g, socket(sockets, name))

    to_unit, motions = g.matrix(_columns(space)), []
    for index, rest in enumerate(rests[:count]):
        unrest = dict(zip("xyzw", _columns(np.linalg.inv(space @ rest)), strict=True))
        motions += call(g, handle_motion, empty=given(f"Handle {index + 1}"), space=to_unit, **unrest)
    bends = _by_index(g, [given(f"Bend {index + 1}") for index in range(count)], "FLOAT")
    solved = solve.add_solver(g, image, to_unit, _by_index(g, motions, "MATRIX"), bends)
    known = {"prefix": prefix, "gap": float(gap), "count": count, "carrier_count": counts.carriers, **solved._asdict()}
    (mesh,) = call(g, blend, mesh=given("Geometry"), **known)
    if is_flat:
        depths = _by_index(g, [given(f"Depth {index + 1}") for index in range(count)], "FLOAT")
        (mesh,) = call(g, layer, mesh=mesh, depths=depths, **known)
    g.node("NodeGroupOutput", {"Geometry": mesh})


def _columns(matrix: Array) -> list[tuple[float, ...]]:
    return [tuple(column) for column in matrix[:3].T.tolist()]


def _by_index(g: Graph, values: Sequence[Value], kind: str) -> Value:
    """A field that has each of the `values` at its index."""
    node = g.node("GeometryNodeIndexSwitch", {"Index": g.index()}, data_type=kind)
    while len(node.index_switch_items) < len(values):
        node.index_switch_items.new()
    for index, value in enumerate(values):
        g.builder.tree.links.new(value.output, socket(node.inputs, str(index)))
    return Value(g, node.outputs[0])


def handle_motion(g: Graph, empty: Value, space: Value, x: Value, y: Value, z: Value, w: Value) -> tuple[Value]:
    """An Empty's motion in the unit space, given the columns of its inverse rest matrix there."""
    info = g.node("GeometryNodeObjectInfo", {"Object": empty}, transform_space="RELATIVE").outputs
    posed, scale = (Value(g, socket(info, name)) for name in ("Transform", "Scale"))
    # A deleted Empty counts as being at rest. It reads as having no scale, but the identity for a matrix.
    is_deleted = g.math("GREATER_THAN", (posed @ (0.5, 0.0, 0.0)).length(), scale.length())
    return (g.switch(is_deleted, g.value("FunctionNodeCombineTransform"), space @ posed @ g.matrix([x, y, z, w])),)


def _weighted_sum(
    g: Graph, prefix: Value, first: Any, count: Value, start: Value, term: Callable[[Value], Value]
) -> Value:
    """`start` plus Σ term(i) times the attribute numbered first + i. A missing attribute adds nothing."""

    def step(index: Value, total: Value) -> list[Value]:
        join = g.node("GeometryNodeStringJoin")
        for part in (g.value("FunctionNodeValueToString", {"Value": index + first}), prefix):
            g.builder.tree.links.new(part.output, socket(join.inputs, "Strings"))
        return [g.math("MULTIPLY_ADD", term(index), g.attribute(Value(g, join.outputs[0]), "VALUE"), total)]

    return g.repeat(count, [start], step)[0]


def blend(
    g: Graph, prefix: Value, count: Value, carrier_count: Value, maps: Value, moves: Value, mesh: Value
) -> tuple[Value]:
    """Move each vertex by Σ weight · (map p − p) + Σ bubble · move."""
    position, matrix, move = g.position(), g.attribute("map", "MATRIX"), g.attribute("move", "VECTOR")
    offset = _weighted_sum(
        g, prefix, 0, carrier_count, g.vector(0, 0, 0), lambda i: g.sample(maps, matrix, i).at(position) - position
    )
    offset = _weighted_sum(g, prefix, carrier_count, count, offset, lambda i: g.sample(moves, move, i))
    return (g.value("GeometryNodeSetPosition", {"Geometry": mesh, "Offset": offset}),)


def layer(
    g: Graph, prefix: Value, count: Value, carrier_count: Value, gap: Value, moves: Value, depths: Value, mesh: Value
) -> tuple[Value]:
    """Lift a flat mesh by its handles' depths, and by their spreads times `gap`."""
    lifts = g.store(moves, move=g.attribute("normal", "VECTOR") * (depths + gap * g.attribute("spread", "VALUE")))
    move = g.attribute("move", "VECTOR")
    offset = _weighted_sum(
        g, prefix, carrier_count + count, count, g.vector(0, 0, 0), lambda i: g.sample(lifts, move, i)
    )
    return (g.value("GeometryNodeSetPosition", {"Geometry": mesh, "Offset": offset}),)

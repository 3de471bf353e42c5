"""The tree of a rigid rig: read the Empties, solve, and move the vertices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bpy.types import Image, NodeTree

from .....core.arrays import Array
from .....core.handles import rigid
from ....scene.node_trees import TreeBuilder, declare_sockets, socket
from . import solve, tables
from .formulas import Graph, Value
from .stages import call


def fill(tree: NodeTree, image: Image, prefix: str, space: Array, rests: Sequence[Array], gap: float) -> None:
    """The weights, the bubbles and the depth shares are the attributes named `prefix` and a number, in that order."""
    layout = tables.layout(image)
    count, is_flat = layout["handles"].rows, layout["coupling"].rows == 2 * layout["clusters"].rows
    declare_sockets(tree, "INPUT", {"Geometry": "Geometry"} | {f"Handle {i + 1}": "Object" for i in range(count)})
    declare_sockets(tree, "INPUT", {f"Depth {i + 1}": "Float" for i in range(count * is_flat)})
    declare_sockets(tree, "OUTPUT", {"Geometry": "Geometry"})
    g = Graph(TreeBuilder(tree))
    sockets = g.node("NodeGroupInput").outputs

    def given(name: str) -> Value:
        return Value(g, socket(sockets, name))

    to_unit, motions = g.matrix(_columns(space)), []
    for index, rest in enumerate(rests[:count]):
        unrest = dict(zip("xyzw", _columns(np.linalg.inv(space @ rest)), strict=True))
        motions += call(g, handle_motion, empty=given(f"Handle {index + 1}"), space=to_unit, **unrest)
    known: dict[str, Any] = {name: part.first for name, part in layout.items()}
    known |= {"image": image, "texel": tables.texel(image), "space": to_unit, "prefix": prefix, "gap": float(gap)}
    known |= {"count": count, "is_flat": int(is_flat), "cluster_count": layout["clusters"].rows}
    known |= {"carrier_count": layout["carriers"].rows, "sample_count": layout["samples"].rows}
    known["fit"], known["sources"] = call(g, solve.best_fit, motions=_by_index(g, motions, "MATRIX"), **known)
    (known["rotations"],) = call(g, solve.descend, **known)
    known["maps"], known["moves"] = call(g, solve.unknowns, **known)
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
    g: Graph,
    image: Value,
    texel: Value,
    samples: Value,
    sample_count: Value,
    prefix: Value,
    count: Value,
    carrier_count: Value,
    space: Value,
    gap: Value,
    moves: Value,
    depths: Value,
    mesh: Value,
) -> tuple[Value]:
    """Lift a flat mesh by its handles' depths, and by their ranks times `gap` if any parts overlap."""
    cloud, sample = g.capture(g.points(sample_count), solve.reader(g, image, texel)(samples + g.index()))
    posed = space @ g.sample(mesh, g.position(), sample.parts()[0])
    cloud = g.value("GeometryNodeSetPosition", {"Geometry": cloud, "Position": posed})
    cloud, other = g.capture(cloud, g.value("GeometryNodeIndexOfNearest"))
    apart = ((g.sample(cloud, sample, other) - sample) * (0.0, 1.0, 1.0)).length()
    is_over = g.math(
        "GREATER_THAN", apart, rigid.OVERLAP * (g.sample(cloud, g.position(), other) - g.position()).length()
    )
    overlaps = g.value("GeometryNodeAttributeStatistic", {"Geometry": cloud, "Attribute": is_over}, "Max")
    lifts = g.store(
        moves, move=g.attribute("normal", "VECTOR") * (depths + gap * overlaps * g.attribute("rank", "VALUE"))
    )
    move = g.attribute("move", "VECTOR")
    offset = _weighted_sum(
        g, prefix, carrier_count + count, count, g.vector(0, 0, 0), lambda i: g.sample(lifts, move, i)
    )
    return (g.value("GeometryNodeSetPosition", {"Geometry": mesh, "Offset": offset}),)

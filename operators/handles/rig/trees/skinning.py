"""Move a mesh's vertices by a solved pose: how the weights are packed into attributes, and the nodes that read them.

A vertex p moves by Σ weight · (map p − p) + Σ bubble · move + Σ share · lift. Nodes cost by their number, each frame
and at each vertex. So the weights are packed three to a vector attribute, a *triple*, and the pose into 3×3 matrices,
the *blocks*. One product of a block with a triple then adds three terms of a sum.

A triple of carriers has four blocks, one for each column of map − identity. Any other triple has one, of three moves.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .....core.arrays import Floats
from ....scene.node_trees import socket
from .formulas import Graph, Value

BLOCK = "hessian_block"
"""The attribute that holds the blocks, one on each point or instance."""
MAP_COLUMNS = 4
"""Those of an affine map: its three axes, and its translation."""


class Weights(NamedTuple):
    """How some vertices follow a pose. A linear rig's handles are its carriers, and it has no bubbles."""

    carriers: Floats
    """(vertices, carriers)"""
    bubbles: Floats
    """(vertices, bubbles)"""
    shares: Floats
    """(vertices, handles) each handle's share in the depth, or on a linear rig its weights once more."""

    def of(self, vertices: slice) -> "Weights":
        return Weights(self.carriers[vertices], self.bubbles[vertices], self.shares[vertices])


class Layout(NamedTuple):
    """How many columns of `Weights` a rig has. The triples hold the carriers', and then the plain columns."""

    carriers: int
    bubbles: int
    handles: int
    is_flat: bool

    @property
    def plain_columns(self) -> int:
        """Those that scale a vector, and not a map: the bubbles, and on a flat mesh the shares."""
        return self.bubbles + self.handles if self.is_flat else self.bubbles

    @property
    def carrier_triples(self) -> int:
        return math.ceil(self.carriers / 3)

    @property
    def plain_triples(self) -> int:
        return math.ceil(self.plain_columns / 3)


def pack(weights: Weights, layout: Layout) -> Floats:
    """(triples, vertices, 3) the values of the attributes, in single precision. Unused components are zero."""
    vertex_count = len(weights.shares)
    first_plain = 3 * layout.carrier_triples
    first_share = first_plain + layout.bubbles
    columns = np.zeros((vertex_count, first_plain + 3 * layout.plain_triples), dtype=np.float32)
    columns[:, : layout.carriers] = weights.carriers
    columns[:, first_plain:first_share] = weights.bubbles
    if layout.is_flat:
        columns[:, first_share : first_share + layout.handles] = weights.shares
    return columns.reshape(vertex_count, -1, 3).swapaxes(0, 1)


def unpack(triples: Floats, shares: Floats, layout: Layout) -> Weights:
    """The weights that `pack` made `triples` (triples, vertices, 3) of. The `shares` have attributes of their own."""
    columns = triples.swapaxes(0, 1).reshape(len(shares), 3 * len(triples))
    first_plain = 3 * layout.carrier_triples
    return Weights(columns[:, : layout.carriers], columns[:, first_plain : first_plain + layout.bubbles], shares)


# Each public function below is a stage: see `stages.py`.


def add_lifts(g: Graph, moves: Value, depths: Value, gap: Value, handle_count: Value) -> tuple[Value]:
    """The points of the handles' `moves`, and after them one for each handle with its lift in depth as `move`."""
    move = g.attribute("move", "VECTOR")
    depth = depths + gap * g.attribute("spread", "VALUE")
    lift = g.attribute("normal", "VECTOR") * depth
    index = g.index()
    is_bubble = g.math("LESS_THAN", index, handle_count)
    either = g.switch(is_bubble, g.sample(moves, move, index), g.sample(moves, lift, index - handle_count))
    return (g.store(g.points(handle_count * 2), move=either),)


def make_blocks(g: Graph, maps: Value, moves: Value, carrier_triples: Value, plain_triples: Value) -> tuple[Value]:
    """A point for each block, from points with a `map` for each carrier, and with a `move` for each plain column."""
    index = g.index()
    first_plain = carrier_triples * MAP_COLUMNS
    column = g.math("MODULO", index, MAP_COLUMNS)
    is_column = [g.math("COMPARE", column, number, 0.5) for number in range(MAP_COLUMNS)]
    axis = g.vector(*is_column[:3])  # It is zero for the translation.
    first_carrier = (index - column) * (3 / MAP_COLUMNS)
    first_move = (index - first_plain) * 3
    is_of_carriers = g.math("LESS_THAN", index, first_plain)
    maps_field = g.attribute("map", "MATRIX")
    moves_field = g.attribute("move", "VECTOR")

    def block_column(offset: int) -> Value:
        matrix = g.sample(maps, maps_field, first_carrier + offset)
        change = matrix @ axis - axis + matrix.at((0.0, 0.0, 0.0)) * is_column[3]
        return g.switch(is_of_carriers, change, g.sample(moves, moves_field, first_move + offset))

    block = g.matrix([block_column(offset) for offset in range(3)])
    return (g.store(g.points(first_plain + plain_triples), "POINT", **{BLOCK: block}),)


def skin_owner(
    g: Graph, mesh: Value, blocks: Value, prefix: Value, carrier_triples: Value, plain_triples: Value
) -> tuple[Value]:
    """The mesh in whose space the `blocks` are, posed."""
    field = g.attribute(BLOCK, "MATRIX")
    offset = _offset(
        g, g.position(), lambda index: g.sample(blocks, field, index), prefix, carrier_triples, plain_triples
    )
    return (g.value("GeometryNodeSetPosition", {"Geometry": mesh, "Offset": offset}),)


def share_blocks(g: Graph, mesh: Value, blocks: Value) -> tuple[Value]:
    """The mesh, with the blocks beside it for the rig's other meshes to read.

    They ride on instances of nothing, which are neither drawn nor exported, and which other modifiers pass on.
    """
    instances = g.value("GeometryNodeInstanceOnPoints", {"Points": blocks})
    join = g.node("GeometryNodeJoinGeometry")
    for part in (instances, mesh):
        g.builder.tree.links.new(part.output, socket(join.inputs, "Geometry"))
    return (Value(g, join.outputs[0]),)


def skin_member(
    g: Graph, mesh: Value, owner: Value, prefix: Value, carrier_triples: Value, plain_triples: Value
) -> tuple[Value]:
    """Another mesh of the rig, posed by the blocks that the `owner` shares. Without those it rests.

    Its vertices go into the owner's space and their offsets come back, so its own space may change freely.
    """
    # Relative geometry would cost a transformed copy of the owner's mesh, so it is read as it is.
    shared = g.value("GeometryNodeObjectInfo", {"Object": owner}, "Geometry", transform_space="ORIGINAL")
    from_owner = g.value("GeometryNodeObjectInfo", {"Object": owner}, "Transform", transform_space="RELATIVE")
    to_owner = g.value("FunctionNodeInvertMatrix", {"Matrix": from_owner})
    stored = g.value("GeometryNodeSeparateComponents", {"Geometry": shared}, "Instances")
    count = g.value("GeometryNodeAttributeDomainSize", {"Geometry": stored}, "Instance Count", component="INSTANCES")
    field = g.attribute(BLOCK, "MATRIX")

    def block(index: Value) -> Value:
        return g.sample(stored, field, index, "INSTANCE")

    offset = _offset(g, to_owner.at(g.position()), block, prefix, carrier_triples, plain_triples)
    posed = g.value("GeometryNodeSetPosition", {"Geometry": mesh, "Offset": from_owner @ offset})
    return (g.switch(g.math("GREATER_THAN", count, 0), posed, mesh),)


def _offset(
    g: Graph, place: Value, block: Callable[[Value], Value], prefix: Value, carrier_triples: Value, plain_triples: Value
) -> Value:
    """The field of how far the pose moves each vertex, which is at `place`. `block` gives the block at an index."""

    def add_carriers(index: Value, *columns: Value) -> list[Value]:
        triple = _triple(g, prefix, index)
        first_block = index * MAP_COLUMNS
        blocks = [block(first_block + number if number else first_block) for number in range(MAP_COLUMNS)]
        return [column + each @ triple for column, each in zip(columns, blocks, strict=True)]

    # These are the columns of each vertex's own blend of the carriers' maps, less the identity.
    *axes, offset = g.repeat(carrier_triples, [g.vector(0, 0, 0)] * MAP_COLUMNS, add_carriers)
    for axis, coordinate in zip(axes, place.parts(), strict=True):
        offset = g.math("MULTIPLY_ADD", axis, coordinate, offset)
    first_plain = carrier_triples * MAP_COLUMNS

    def add_plain(index: Value, total: Value) -> list[Value]:
        return [total + block(index + first_plain) @ _triple(g, prefix, index + carrier_triples)]

    return g.repeat(plain_triples, [offset], add_plain)[0]


def _triple(g: Graph, prefix: Value, number: Any) -> Value:
    """The attribute that is named by the prefix and a number. A missing one is zero."""
    digits = g.value("FunctionNodeValueToString", {"Value": number})
    join = g.node("GeometryNodeStringJoin")
    for part in (digits, prefix):  # The link that is made last comes first.
        g.builder.tree.links.new(part.output, socket(join.inputs, "Strings"))
    return g.attribute(Value(g, join.outputs[0]), "VECTOR")

"""Build the Geometry Nodes tree that deforms a rigged mesh. It needs no Python to play."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Modifier, NodeSocket, NodeTree, Object

from ...core.arrays import Array
from ..properties import FORMAT_VERSION
from .ownership import TREE_STAMP


class _Builder:
    def __init__(self, tree: NodeTree) -> None:
        self.tree = tree
        self.column = self.row = 0

    def add(self, kind: str, inputs: dict[str, Any] | None = None, **properties: Any) -> Any:
        """A node, with each input set to a value or linked to a socket."""
        node = self.tree.nodes.new(kind)
        node.location, node.hide = (200 * self.column, -120 * self.row), True
        self.column += 1
        for name, value in properties.items():
            setattr(node, name, value)
        for name, value in (inputs or {}).items():
            if isinstance(value, NodeSocket):
                self.tree.links.new(value, socket(node.inputs, name))
            else:
                socket(node.inputs, name).default_value = value
        return node

    def value(self, kind: str, output: str, inputs: dict[str, Any] | None = None, **properties: Any) -> NodeSocket:
        return socket(self.add(kind, inputs, **properties).outputs, output)


def socket(sockets: Any, name: str) -> NodeSocket:
    """Sockets move between versions, so they are found by identifier, then by name."""
    enabled = [s for s in sockets if s.enabled]
    return next((s for s in enabled if s.identifier == name), None) or next(s for s in enabled if s.name == name)


def build_tree(name: str, attributes: Sequence[str], rests: Sequence[Array]) -> NodeTree:
    """Offsets each point by Σ weight · (motion · position − position). A missing weight moves nothing."""
    tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
    tree[TREE_STAMP] = FORMAT_VERSION
    tree.is_modifier = True
    try:
        _fill(tree, attributes, rests)
    except Exception:
        bpy.data.node_groups.remove(tree)
        raise
    return tree


def _fill(tree: NodeTree, attributes: Sequence[str], rests: Sequence[Array]) -> None:
    for direction in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=direction, socket_type="NodeSocketGeometry")
    for index in range(len(rests)):
        tree.interface.new_socket(f"Handle {index + 1}", in_out="INPUT", socket_type="NodeSocketObject")
    b = _Builder(tree)
    inputs = b.add("NodeGroupInput").outputs
    position = b.value("GeometryNodeInputPosition", "Position")
    offset: Any = (0.0, 0.0, 0.0)
    for index, (attribute, rest) in enumerate(zip(attributes, rests, strict=True)):
        b.column, b.row = 2, index
        empty = socket(inputs, f"Handle {index + 1}")
        info = b.add("GeometryNodeObjectInfo", {"Object": empty}, transform_space="RELATIVE").outputs
        entries = {f"Column {j + 1} Row {i + 1}": x for (i, j), x in np.ndenumerate(np.linalg.inv(rest))}
        unrest = b.value("FunctionNodeCombineMatrix", "Matrix", entries)
        motion = b.value(
            "FunctionNodeMatrixMultiply", "Matrix", {"Matrix": socket(info, "Transform"), "Matrix_001": unrest}
        )
        # A deleted Empty reads as having no scale. It must count as being at rest.
        exists = b.value("ShaderNodeVectorMath", "Value", {"Vector": socket(info, "Scale")}, operation="LENGTH")
        motion = b.value("GeometryNodeSwitch", "Output", {"Switch": exists, "True": motion}, input_type="MATRIX")
        moved = b.value("FunctionNodeTransformPoint", "Vector", {"Vector": position, "Transform": _less_one(b, motion)})
        weight = b.value("GeometryNodeInputNamedAttribute", "Attribute", {"Name": attribute}, data_type="FLOAT")
        terms = {"Vector": moved, "Vector_001": weight, "Vector_002": offset}
        offset = b.value("ShaderNodeVectorMath", "Vector", terms, operation="MULTIPLY_ADD")
    moved = b.value("GeometryNodeSetPosition", "Geometry", {"Geometry": socket(inputs, "Geometry"), "Offset": offset})
    b.add("NodeGroupOutput", {"Geometry": moved})


def _less_one(b: _Builder, matrix: NodeSocket) -> NodeSocket:
    """Take the identity from the matrix once, instead of the position from every point."""
    parts = b.add("FunctionNodeSeparateMatrix", {"Matrix": matrix}).outputs
    entries = {f"Column {j} Row {i}": socket(parts, f"Column {j} Row {i}") for i in (1, 2, 3) for j in (1, 2, 3, 4)}
    for name in (f"Column {i} Row {i}" for i in (1, 2, 3)):
        entries[name] = b.value(
            "ShaderNodeMath", "Value", {"Value": entries[name], "Value_001": 1.0}, operation="SUBTRACT"
        )
    return b.value("FunctionNodeCombineMatrix", "Matrix", entries)


def connect(modifier: Modifier, tree: NodeTree, empties: Sequence[Object | None]) -> None:
    modifier.node_group = tree
    sockets = [item for item in tree.interface.items_tree if getattr(item, "socket_type", "") == "NodeSocketObject"]
    for item, empty in zip(sockets, empties, strict=False):
        if bpy.app.version >= (5, 2):
            getattr(modifier.properties.inputs, item.identifier).value = empty
        else:
            modifier[item.identifier] = empty
    modifier.id_data.update_tag()

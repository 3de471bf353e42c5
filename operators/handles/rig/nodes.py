"""Build the Geometry Nodes tree that deforms a rigged mesh. It needs no Python to play."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Modifier, NodeSocket, NodeTree, Object

from ....core.arrays import Array
from ...scene.node_trees import TreeBuilder, declare_sockets, socket
from .ownership import FORMAT_VERSION, TREE_STAMP

TERM_NAME, TERM_STAMP = ".Hessian Handle", "hessian_term_version"
UNREST = ("Unrest X", "Unrest Y", "Unrest Z", "Unrest Origin")
"""The columns of the inverse of a handle's rest matrix."""
NO_TURN = 1e-6
"""Rounding alone moves a motion's axes this far."""


def build_tree(name: str, attributes: Sequence[str], rests: Sequence[Array]) -> NodeTree:
    """A tree that offsets each point by Σ weight · (motion · position − position). A missing weight is 0.

    Each change to a tree costs as much as the tree has nodes, so each handle is a single group node.
    """
    trees = [bpy.data.node_groups.new(each, "GeometryNodeTree") for each in (TERM_NAME, name)]
    try:
        _fill_term(trees[0])
        _fill(trees[1], trees[0], attributes, rests)
    except Exception:
        bpy.data.batch_remove(trees)
        raise
    trees[0][TERM_STAMP] = trees[1][TREE_STAMP] = FORMAT_VERSION
    trees[1].is_modifier = True
    return trees[1]


def remove_tree(tree: NodeTree) -> None:
    terms = {node.node_tree for node in tree.nodes if node.type == "GROUP" and node.node_tree}
    bpy.data.node_groups.remove(tree)
    for term in terms:
        if TERM_STAMP in term and not term.users:
            bpy.data.node_groups.remove(term)


def _fill(tree: NodeTree, term: NodeTree, attributes: Sequence[str], rests: Sequence[Array]) -> None:
    declare_sockets(tree, "INPUT", {"Geometry": "Geometry"} | {f"Handle {i + 1}": "Object" for i in range(len(rests))})
    declare_sockets(tree, "OUTPUT", {"Geometry": "Geometry"})
    b = TreeBuilder(tree)
    inputs = b.add("NodeGroupInput").outputs
    offset: Any = (0.0, 0.0, 0.0)
    for index, (attribute, rest) in enumerate(zip(attributes, rests, strict=True)):
        b.column, b.row = 2, index
        given = {"Offset": offset, "Empty": socket(inputs, f"Handle {index + 1}"), "Weight": attribute}
        given |= zip(UNREST, np.linalg.inv(rest)[:3].T, strict=True)
        offset = b.value("GeometryNodeGroup", "Offset", given, node_tree=term)
    moved = b.value("GeometryNodeSetPosition", "Geometry", {"Geometry": socket(inputs, "Geometry"), "Offset": offset})
    b.add("NodeGroupOutput", {"Geometry": moved})


def _fill_term(tree: NodeTree) -> None:
    """Build the group that adds one handle's part to an offset."""
    sockets = {"Offset": "Vector", "Empty": "Object", "Weight": "String"} | dict.fromkeys(UNREST, "Vector")
    declare_sockets(tree, "INPUT", sockets)
    declare_sockets(tree, "OUTPUT", {"Offset": "Vector"})
    b = TreeBuilder(tree)
    inputs = b.add("NodeGroupInput").outputs

    def math(operation: str, *vectors: Any) -> NodeSocket:
        given = dict(zip(("Vector", "Vector_001", "Vector_002"), vectors, strict=False))
        return b.value(
            "ShaderNodeVectorMath", "Value" if operation == "LENGTH" else "Vector", given, operation=operation
        )

    def choose(condition: NodeSocket, yes: NodeSocket, no: NodeSocket) -> NodeSocket:
        return b.value(
            "GeometryNodeSwitch", "Output", {"Switch": condition, "True": yes, "False": no}, input_type="VECTOR"
        )

    info = b.add("GeometryNodeObjectInfo", {"Object": socket(inputs, "Empty")}, transform_space="RELATIVE").outputs
    posed = {"Transform": socket(info, "Transform")}
    # The identity is taken from the motion once, instead of the position from every point.
    axes = [
        math(
            "SUBTRACT",
            b.value("FunctionNodeTransformDirection", "Direction", {"Direction": socket(inputs, name)} | posed),
            axis,
        )
        for name, axis in zip(UNREST, np.eye(3), strict=False)
    ]
    shift = b.value("FunctionNodeTransformPoint", "Vector", {"Vector": socket(inputs, UNREST[3])} | posed)
    entries: dict[str, NodeSocket] = {}
    for j, column in enumerate([*axes, shift], 1):
        parts = b.add("ShaderNodeSeparateXYZ", {"Vector": column}).outputs
        entries |= {f"Column {j} Row {i}": socket(parts, letter) for i, letter in enumerate("XYZ", 1)}
    change = b.value("FunctionNodeCombineMatrix", "Matrix", entries)
    position = b.value("GeometryNodeInputPosition", "Position")
    moved = b.value("FunctionNodeTransformPoint", "Vector", {"Vector": position, "Transform": change})

    # A handle that is only moved needs no matrix at each point.
    x, y, z = (math("ABSOLUTE", axis) for axis in axes)
    turn = {"Value": math("LENGTH", math("ADD", math("ADD", x, y), z)), "Value_001": NO_TURN}
    moved = choose(b.value("ShaderNodeMath", "Value", turn, operation="GREATER_THAN"), moved, shift)
    weight = b.value(
        "GeometryNodeInputNamedAttribute", "Attribute", {"Name": socket(inputs, "Weight")}, data_type="FLOAT"
    )
    before = socket(inputs, "Offset")
    # A deleted Empty must count as being at rest. It reads as having no scale, but the identity for a matrix.
    probe = b.value("FunctionNodeTransformDirection", "Direction", {"Direction": (0.5, 0.0, 0.0)} | posed)
    sizes = {"Value": math("LENGTH", probe), "Value_001": math("LENGTH", socket(info, "Scale"))}
    deleted = b.value("ShaderNodeMath", "Value", sizes, operation="GREATER_THAN")
    after = choose(deleted, before, math("MULTIPLY_ADD", moved, weight, before))
    b.add("NodeGroupOutput", {"Offset": after})


def connect(modifier: Modifier, tree: NodeTree, empties: Sequence[Object | None]) -> None:
    """Give the modifier its tree, and the Empties as its inputs."""
    modifier.node_group = tree
    sockets = [item for item in tree.interface.items_tree if getattr(item, "socket_type", "") == "NodeSocketObject"]
    for item, empty in zip(sockets, empties, strict=False):
        if bpy.app.version >= (5, 2):
            getattr(modifier.properties.inputs, item.identifier).value = empty
        else:
            modifier[item.identifier] = empty
    modifier.id_data.update_tag()

"""The tree of a linear rig, which offsets each point by Σ weight · (motion · position − position)."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import NodeSocket, NodeTree

from .....core.arrays import Array
from ....scene.node_trees import TreeBuilder, declare_sockets, socket
from ..ownership import FORMAT_VERSION

TERM_NAME, TERM_STAMP = ".Hessian Handle", "hessian_term_version"
UNREST = ("Unrest X", "Unrest Y", "Unrest Z", "Unrest Origin")
"""The columns of the inverse of a handle's rest matrix."""
NO_TURN = 1e-6
"""Rounding alone moves a motion's axes this far."""


def fill(tree: NodeTree, attributes: Sequence[str], rests: Sequence[Array]) -> None:
    """A missing weight counts as 0. A change to a tree costs as much as it has nodes, so a handle is one group node."""
    term = bpy.data.node_groups.new(TERM_NAME, "GeometryNodeTree")
    _fill_term(term)
    term[TERM_STAMP] = FORMAT_VERSION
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

"""The tree of a linear rig: linear blend skinning, which offsets each point p by Σ weight · (motion · p − p).

A handle's motion is its Empty's matrix in the mesh's space, times the inverse of its rest matrix. The tree is a chain
of group nodes, each of which adds one handle's term of that sum.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import NodeSocket, NodeTree

from .....core.arrays import Floats
from ....scene.node_trees import TreeBuilder, declare_sockets, socket
from ..ownership import FORMAT_VERSION

TERM_NAME = ".Hessian Handle"
"""The name of the group for one term. The dot hides it from Blender's menus."""
TERM_STAMP = "hessian_term_version"
"""The ID property that marks that group, and holds its format version."""
UNREST_AXES = ("Unrest X", "Unrest Y", "Unrest Z")
UNREST_ORIGIN = "Unrest Origin"
UNREST = (*UNREST_AXES, UNREST_ORIGIN)
"""The group's inputs for the four columns of the inverse of a handle's rest matrix."""
NO_TURN = 1e-6
"""Rounding alone moves a motion's axes this far."""


class _Displacement(NamedTuple):
    """The columns of motion − identity: the affine map from a point to how far the handle moves it."""

    axes: list[NodeSocket]
    """The three columns of its linear part."""
    shift: NodeSocket
    """Its translation."""


def fill(tree: NodeTree, attributes: Sequence[str], rests: Sequence[Floats]) -> None:
    """Add the nodes for handles with these weight attributes and rest matrices (4, 4). A missing attribute counts as 0.

    Any change to a tree takes time in proportion to its nodes, so a handle is one group node.
    """
    term = bpy.data.node_groups.new(TERM_NAME, "GeometryNodeTree")
    _fill_term(term)
    term[TERM_STAMP] = FORMAT_VERSION

    handle_inputs = [f"Handle {index + 1}" for index in range(len(rests))]
    declare_sockets(tree, "INPUT", {"Geometry": "Geometry"} | dict.fromkeys(handle_inputs, "Object"))
    declare_sockets(tree, "OUTPUT", {"Geometry": "Geometry"})
    builder = TreeBuilder(tree)
    inputs = builder.add("NodeGroupInput").outputs
    offset: NodeSocket | tuple[float, float, float] = (0.0, 0.0, 0.0)
    for index, (attribute, rest) in enumerate(zip(attributes, rests, strict=True)):
        builder.column = 2
        builder.row = index
        unrest_columns = np.linalg.inv(rest)[:3].T
        given = {"Offset": offset, "Empty": socket(inputs, handle_inputs[index]), "Weight": attribute}
        given.update(zip(UNREST, unrest_columns, strict=True))
        offset = builder.value("GeometryNodeGroup", "Offset", given, node_tree=term)
    mesh = socket(inputs, "Geometry")
    posed_mesh = builder.value("GeometryNodeSetPosition", "Geometry", {"Geometry": mesh, "Offset": offset})
    builder.add("NodeGroupOutput", {"Geometry": posed_mesh})


def _fill_term(tree: NodeTree) -> None:
    """Build the group that adds one handle's term, weight · (motion · p − p), to the offset that it is given."""
    input_types = {"Offset": "Vector", "Empty": "Object", "Weight": "String"} | dict.fromkeys(UNREST, "Vector")
    declare_sockets(tree, "INPUT", input_types)
    declare_sockets(tree, "OUTPUT", {"Offset": "Vector"})
    builder = TreeBuilder(tree)
    inputs = builder.add("NodeGroupInput").outputs
    info = builder.add("GeometryNodeObjectInfo", {"Object": socket(inputs, "Empty")}, transform_space="RELATIVE")
    posed = socket(info.outputs, "Transform")

    displacement = _displacement(builder, inputs, posed)
    move = _move_of_point(builder, displacement)
    weight_name = socket(inputs, "Weight")
    weight = builder.value("GeometryNodeInputNamedAttribute", "Attribute", {"Name": weight_name}, data_type="FLOAT")

    # A deleted Empty must count as being at rest.
    is_deleted = _is_deleted(builder, posed, socket(info.outputs, "Scale"))
    offset = socket(inputs, "Offset")
    with_term = _vector_math(builder, "MULTIPLY_ADD", move, weight, offset)
    builder.add("NodeGroupOutput", {"Offset": _choose(builder, is_deleted, offset, with_term)})


def _displacement(builder: TreeBuilder, inputs: Any, posed: NodeSocket) -> _Displacement:
    """posed · unrest − identity. Subtracting the identity once spares subtracting the position at every point."""
    axes = []
    for name, unit_axis in zip(UNREST_AXES, np.eye(3), strict=True):
        moved_axis = _transform_direction(builder, posed, socket(inputs, name))
        axes.append(_vector_math(builder, "SUBTRACT", moved_axis, unit_axis))
    shift = _transform_point(builder, posed, socket(inputs, UNREST_ORIGIN))
    return _Displacement(axes, shift)


def _move_of_point(builder: TreeBuilder, displacement: _Displacement) -> NodeSocket:
    """The field motion · p − p. For a handle that is only moved it is the shift, and needs no matrix at each point."""
    matrix = _combine_matrix(builder, [*displacement.axes, displacement.shift])
    position = builder.value("GeometryNodeInputPosition", "Position")
    affine_move = _transform_point(builder, matrix, position)
    is_turned = _is_turned(builder, displacement.axes)
    return _choose(builder, is_turned, affine_move, displacement.shift)


def _is_turned(builder: TreeBuilder, axes: list[NodeSocket]) -> NodeSocket:
    """Whether a displacement's linear part is more than rounding, so that the handle is turned or scaled."""
    sizes = [_vector_math(builder, "ABSOLUTE", axis) for axis in axes]
    total = sizes[0]
    for size in sizes[1:]:
        total = _vector_math(builder, "ADD", total, size)
    return _is_greater(builder, _length(builder, total), NO_TURN)


def _is_deleted(builder: TreeBuilder, posed: NodeSocket, scale: NodeSocket) -> NodeSocket:
    """Whether the Empty is gone. Object Info then gives a scale of zero, but the identity for its matrix.

    Half of the x axis is thus longer than the scale, which it never is for an Empty that exists.
    """
    half_axis = _transform_direction(builder, posed, (0.5, 0.0, 0.0))
    axis_length = _length(builder, half_axis)
    scale_length = _length(builder, scale)
    return _is_greater(builder, axis_length, scale_length)


# Each function below adds the nodes for one operation, and returns its output. An operand is a socket or a constant.


def _vector_math(builder: TreeBuilder, operation: str, *vectors: Any) -> NodeSocket:
    operands = dict(zip(("Vector", "Vector_001", "Vector_002"), vectors, strict=False))
    return builder.value("ShaderNodeVectorMath", "Vector", operands, operation=operation)


def _length(builder: TreeBuilder, vector: NodeSocket) -> NodeSocket:
    return builder.value("ShaderNodeVectorMath", "Value", {"Vector": vector}, operation="LENGTH")


def _is_greater(builder: TreeBuilder, value: NodeSocket, bound: NodeSocket | float) -> NodeSocket:
    return builder.value("ShaderNodeMath", "Value", {"Value": value, "Value_001": bound}, operation="GREATER_THAN")


def _choose(builder: TreeBuilder, condition: NodeSocket, if_true: NodeSocket, if_false: NodeSocket) -> NodeSocket:
    operands = {"Switch": condition, "True": if_true, "False": if_false}
    return builder.value("GeometryNodeSwitch", "Output", operands, input_type="VECTOR")


def _transform_direction(builder: TreeBuilder, matrix: NodeSocket, direction: Any) -> NodeSocket:
    return builder.value("FunctionNodeTransformDirection", "Direction", {"Direction": direction, "Transform": matrix})


def _transform_point(builder: TreeBuilder, matrix: NodeSocket, point: NodeSocket) -> NodeSocket:
    return builder.value("FunctionNodeTransformPoint", "Vector", {"Vector": point, "Transform": matrix})


def _combine_matrix(builder: TreeBuilder, columns: list[NodeSocket]) -> NodeSocket:
    """The affine matrix with these four vectors for its columns."""
    entries = {}
    for column_number, column in enumerate(columns, 1):
        components = builder.add("ShaderNodeSeparateXYZ", {"Vector": column}).outputs
        for row_number, letter in enumerate("XYZ", 1):
            entries[f"Column {column_number} Row {row_number}"] = socket(components, letter)
    return builder.value("FunctionNodeCombineMatrix", "Matrix", entries)

"""Node groups that all rigid rigs in a file share, each built from a Python function on first use."""

import inspect
from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import NodeTree

from ....scene.node_trees import TreeBuilder, declare_sockets, socket
from ..ownership import FORMAT_VERSION
from .formulas import Graph, Value

STAGE_STAMP = "hessian_stage"
SOCKET_TYPES = {"VALUE": "Float", "VECTOR": "Vector", "MATRIX": "Matrix", "GEOMETRY": "Geometry", "INT": "Int"}
SOCKET_TYPES |= {"IMAGE": "Image", "STRING": "String", "OBJECT": "Object", "BOOLEAN": "Bool"}

Stage = Callable[..., tuple[Value, ...]]
"""Takes a graph and its group's inputs, and returns the group's outputs."""


def call(graph: Graph, stage: Stage, **given: Any) -> list[Value]:
    """Add a node that runs `stage` on those of the `given` values that it has a parameter for.

    A dictionary gets a socket for each of its items, and reaches the stage as a dictionary of those.
    """
    arguments = {name: given[name] for name in list(inspect.signature(stage).parameters)[1:]}
    node = graph.node("GeometryNodeGroup", _by_socket(arguments), node_tree=_group(stage, arguments))
    return [Value(graph, output) for output in node.outputs]


def _by_socket(arguments: dict[str, Any]) -> dict[str, Any]:
    """The value of each of a group's inputs, by the socket's name."""
    inputs = {}
    for name, argument in arguments.items():
        if isinstance(argument, dict):
            inputs.update({f"{name}.{key}": item for key, item in argument.items()})
        else:
            inputs[name] = argument
    return inputs


def _group(stage: Stage, arguments: dict[str, Any]) -> NodeTree:
    """The file's group for `stage`. If it has none, one is built."""
    stamp = f"{stage.__name__} {FORMAT_VERSION}"
    for tree in bpy.data.node_groups:
        if tree.get(STAGE_STAMP) == stamp and not tree.library:
            return tree
    return _build(stage, arguments, stamp)


def _build(stage: Stage, arguments: dict[str, Any], stamp: str) -> NodeTree:
    """A new group that runs `stage`, with sockets of the `arguments`' types."""
    tree = bpy.data.node_groups.new(f".Hessian {stage.__name__.replace('_', ' ').title()}", "GeometryNodeTree")
    declare_sockets(tree, "INPUT", {name: _socket_type(value) for name, value in _by_socket(arguments).items()})
    graph = Graph(TreeBuilder(tree))
    sockets = graph.node("NodeGroupInput").outputs

    def within_group(name: str, argument: Any) -> Value | dict[str, Any]:
        if isinstance(argument, dict):
            return {key: within_group(f"{name}.{key}", item) for key, item in argument.items()}
        return Value(graph, socket(sockets, name))

    results = stage(graph, *(within_group(name, argument) for name, argument in arguments.items()))
    outputs = {f"Result {index}": result for index, result in enumerate(results)}
    declare_sockets(tree, "OUTPUT", {name: _socket_type(value) for name, value in outputs.items()})
    graph.node("NodeGroupOutput", outputs)
    tree[STAGE_STAMP] = stamp
    return tree


def _socket_type(value: Any) -> str:
    if isinstance(value, Value):
        return SOCKET_TYPES[value.kind]
    return {int: "Int", float: "Float", str: "String", tuple: "Vector", bpy.types.Image: "Image"}[type(value)]

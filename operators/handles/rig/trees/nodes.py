"""The handles' modifier: its tree, and the Empties and depths that it takes as inputs."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import bpy
from bpy.types import Modifier, NodeTree, Object

from ....scene.journal import Journal
from ....scene.node_trees import socket
from ..ownership import DEPTH, FORMAT_VERSION, TREE_STAMP
from .linear import TERM_STAMP
from .stages import STAGE_STAMP
from .tables import SHAPES

NAME = "Hessian Handles"
BYPASS = "Hessian Bypass"
"""The name of the node that keeps a rig at rest while its tables are foreign."""
INPUT_PATH_OF_5_2 = re.compile(r"(modifiers\[.*\])\.properties\.inputs\.(\w+)\.value")


def new_tree(fill: Callable[[NodeTree], None], journal: Journal) -> NodeTree:
    """A stamped tree with the nodes that `fill` adds. A failure also takes away the groups that it made."""
    before = set(bpy.data.node_groups)
    journal.callback(lambda: bpy.data.batch_remove(set(bpy.data.node_groups) - before))
    tree = bpy.data.node_groups.new(NAME, "GeometryNodeTree")
    fill(tree)
    tree[TREE_STAMP], tree.is_modifier = FORMAT_VERSION, True
    return tree


def remove_tree(tree: NodeTree) -> None:
    """Remove a tree, with those of our groups and tables that nothing else uses."""
    groups = [node for node in tree.nodes if node.type == "GROUP" and node.node_tree]
    used = {node.node_tree for node in groups}
    used |= {each.default_value for node in groups for each in node.inputs if each.type == "IMAGE"} - {None}
    bpy.data.node_groups.remove(tree)
    ours = [each for each in used if any(stamp in each for stamp in (TERM_STAMP, STAGE_STAMP, SHAPES))]
    if unused := [each for each in ours if not each.users]:
        bpy.data.batch_remove(unused)


def bypass(tree: NodeTree, is_on: bool) -> None:
    """Let the tree hand its mesh on unchanged, or take that back. Nothing is written if it is so already."""
    switch = tree.nodes.get(BYPASS)
    ends = {node.type: node for node in tree.nodes if node.type in ("GROUP_INPUT", "GROUP_OUTPUT")}
    if bool(switch) == is_on or len(ends) < 2:
        return
    result = ends["GROUP_OUTPUT"].inputs[0]
    if is_on:
        switch = tree.nodes.new("GeometryNodeSwitch")
        switch.name = BYPASS
        switch.input_type = "GEOMETRY"
        socket(switch.inputs, "Switch").default_value = True
        for link in result.links:
            tree.links.new(link.from_socket, socket(switch.inputs, "False"))
        tree.links.new(ends["GROUP_INPUT"].outputs[0], socket(switch.inputs, "True"))
        tree.links.new(switch.outputs[0], result)
    else:
        for link in socket(switch.inputs, "False").links:
            tree.links.new(link.from_socket, result)
        tree.nodes.remove(switch)


def connect(modifier: Modifier, tree: NodeTree, empties: Sequence[Object | None]) -> None:
    """Give the modifier its tree and the Empties. Drivers carry each one's depth, since nodes cannot read it."""
    remove_drivers(modifier.id_data)
    modifier.node_group = tree
    for identifier, empty in zip(_inputs(tree, "NodeSocketObject"), empties, strict=False):
        if bpy.app.version >= (5, 2):
            getattr(modifier.properties.inputs, identifier).value = empty
        else:
            modifier[identifier] = empty
    for identifier, empty in zip(_inputs(tree, "NodeSocketFloat"), empties, strict=False):
        if empty and DEPTH in empty:
            driver = _add_driver(modifier, identifier).driver
            driver.type, target = "SUM", driver.variables.new().targets[0]
            target.id, target.data_path = empty, f'["{DEPTH}"]'
    modifier.id_data.update_tag()


def _inputs(tree: NodeTree, kind: str) -> list[str]:
    return [item.identifier for item in tree.interface.items_tree if getattr(item, "socket_type", "") == kind]


def _add_driver(modifier: Modifier, identifier: str) -> Any:
    if bpy.app.version >= (5, 2):
        return getattr(modifier.properties.inputs, identifier).driver_add("value")
    return modifier.driver_add(f'["{identifier}"]')


def mend_drivers(obj: Object) -> None:
    """Respell the paths of depth drivers that were saved in Blender 5.2 or later, for an earlier Blender.

    Blender itself converts them only the other way.
    """
    if bpy.app.version >= (5, 2):
        return
    for curve in filter(_drives_depth, getattr(obj.animation_data, "drivers", ())):
        if found := INPUT_PATH_OF_5_2.fullmatch(curve.data_path):
            modifier, identifier = found.groups()
            curve.data_path = f'{modifier}["{identifier}"]'
            curve.is_valid = True
            curve.driver.is_valid = True
            curve.driver.type = curve.driver.type  # Setting this has Blender build the driver's relations again.
            obj.update_tag()


def remove_drivers(obj: Object) -> None:
    """Remove the drivers of depths, and the animation data if they were all that it held."""
    data = obj.animation_data
    ours = [curve for curve in getattr(data, "drivers", ()) if _drives_depth(curve)]
    for curve in ours:
        data.drivers.remove(curve)
    if ours and not (data.drivers or data.action or data.nla_tracks):
        obj.animation_data_clear()


def _drives_depth(curve: Any) -> bool:
    paths = [target.data_path for variable in curve.driver.variables for target in variable.targets]
    return bool(curve.data_path.startswith("modifiers[") and paths == [f'["{DEPTH}"]'])

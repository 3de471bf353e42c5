"""Make and remove the tree of a rig's modifier, and connect the modifier's inputs to the handles' Empties.

`linear.py` and `rigid.py` add the nodes. Either tree has an object input for each handle, and a flat rigid rig's also
has a float input for each handle's depth.
"""

import re
from collections.abc import Callable, Sequence

import bpy
from bpy.types import FCurve, Modifier, Node, NodeTree, Object

from ....scene.journal import Journal
from ....scene.node_trees import socket
from ..ownership import DEPTH, FORMAT_VERSION, TREE_STAMP
from .linear import TERM_STAMP
from .stages import STAGE_STAMP
from .tables import SHAPES

NAME = "Hessian Handles"
"""The name of the modifier and of its tree."""
BYPASS = "Hessian Bypass"
"""The name of the node that keeps a rig at rest while its tables are foreign."""
OWN_STAMPS = (TERM_STAMP, STAGE_STAMP, SHAPES)
"""The ID properties that mark a node group or an image as made for a rig's tree."""
DEPTH_PATH = f'["{DEPTH}"]'
"""The data path of an Empty's depth."""
INPUTS_ARE_PROPERTIES = bpy.app.version >= (5, 2)
"""Whether a modifier's inputs are under `modifier.properties.inputs`. In earlier versions they are ID properties."""
INPUT_PATH_OF_5_2 = re.compile(r"(modifiers\[.*\])\.properties\.inputs\.(\w+)\.value")
"""The data path of such an input. The groups are the modifier's path and the input's identifier."""


def new_tree(fill: Callable[[NodeTree], None], journal: Journal) -> NodeTree:
    """A new tree, stamped as a rig's, with the nodes that `fill` adds.

    If the journal is taken back, the tree goes, and so do the groups that `fill` made.
    """
    groups_before = set(bpy.data.node_groups)
    journal.callback(_remove_groups_except, groups_before)
    tree = bpy.data.node_groups.new(NAME, "GeometryNodeTree")
    fill(tree)
    tree[TREE_STAMP] = FORMAT_VERSION
    tree.is_modifier = True
    return tree


def _remove_groups_except(kept: set[NodeTree]) -> None:
    bpy.data.batch_remove(set(bpy.data.node_groups) - kept)


def remove_tree(tree: NodeTree) -> None:
    """Remove a rig's tree, with those of its groups and images of tables that nothing else uses."""
    group_nodes = [node for node in tree.nodes if node.type == "GROUP" and node.node_tree]
    groups = {node.node_tree for node in group_nodes}
    image_inputs = [given for node in group_nodes for given in node.inputs if given.type == "IMAGE"]
    images = {given.default_value for given in image_inputs} - {None}
    bpy.data.node_groups.remove(tree)
    ours = [data for data in groups | images if any(stamp in data for stamp in OWN_STAMPS)]
    unused = [data for data in ours if not data.users]
    if unused:
        bpy.data.batch_remove(unused)


def bypass(tree: NodeTree, is_on: bool) -> None:
    """Let the tree hand its mesh on unchanged, or take that back. Nothing is written if it is so already."""
    switch = tree.nodes.get(BYPASS)
    ends = {node.type: node for node in tree.nodes if node.type in ("GROUP_INPUT", "GROUP_OUTPUT")}
    has_both_ends = len(ends) == 2  # The user may have edited the tree.
    if bool(switch) == is_on or not has_both_ends:
        return
    if is_on:
        _insert_bypass(tree, ends["GROUP_INPUT"], ends["GROUP_OUTPUT"])
    else:
        _remove_bypass(tree, switch, ends["GROUP_OUTPUT"])


def _insert_bypass(tree: NodeTree, group_input: Node, group_output: Node) -> None:
    """Put a switch before the output that picks the incoming mesh. Its other input keeps the link to the posed one."""
    result = group_output.inputs[0]
    switch = tree.nodes.new("GeometryNodeSwitch")
    switch.name = BYPASS
    switch.input_type = "GEOMETRY"
    socket(switch.inputs, "Switch").default_value = True
    for link in result.links:
        tree.links.new(link.from_socket, socket(switch.inputs, "False"))
    tree.links.new(group_input.outputs[0], socket(switch.inputs, "True"))
    tree.links.new(switch.outputs[0], result)


def _remove_bypass(tree: NodeTree, switch: Node, group_output: Node) -> None:
    for link in socket(switch.inputs, "False").links:
        tree.links.new(link.from_socket, group_output.inputs[0])
    tree.nodes.remove(switch)


def connect(modifier: Modifier, tree: NodeTree, empties: Sequence[Object | None]) -> None:
    """Give the modifier its tree, and the handles' Empties and depths as its inputs.

    Nodes cannot read an object's custom property, so a driver carries each depth. Empties beyond the tree's inputs,
    which a join can add to a rigid rig, are passed over.
    """
    obj = modifier.id_data
    remove_drivers(obj)
    modifier.node_group = tree
    for identifier, empty in zip(_input_identifiers(tree, "NodeSocketObject"), empties, strict=False):
        _set_input(modifier, identifier, empty)
    names = {item.name: item.identifier for item in tree.interface.items_tree}
    for number, empty in enumerate(empties, 1):
        if empty and DEPTH in empty and f"Depth {number}" in names:
            _drive_by_depth(modifier, names[f"Depth {number}"], empty)
    obj.update_tag()


def _input_identifiers(tree: NodeTree, socket_type: str) -> list[str]:
    """The identifiers of the tree's sockets of one type, in order. Its only output is geometry."""
    return [item.identifier for item in tree.interface.items_tree if getattr(item, "socket_type", "") == socket_type]


def _set_input(modifier: Modifier, identifier: str, empty: Object | None) -> None:
    if INPUTS_ARE_PROPERTIES:
        getattr(modifier.properties.inputs, identifier).value = empty
    else:
        modifier[identifier] = empty


def _drive_by_depth(modifier: Modifier, identifier: str, empty: Object) -> None:
    """Add a driver that copies the Empty's depth into one of the modifier's inputs."""
    if INPUTS_ARE_PROPERTIES:
        curve = getattr(modifier.properties.inputs, identifier).driver_add("value")
    else:
        curve = modifier.driver_add(f'["{identifier}"]')
    target = curve.driver.variables.new().targets[0]
    curve.driver.type = "SUM"  # The sum of one variable is that variable, and needs no Python.
    target.id = empty
    target.data_path = DEPTH_PATH


def mend_drivers(obj: Object) -> None:
    """Respell the paths of depth drivers that were saved in Blender 5.2 or later, for an earlier Blender.

    Blender itself converts them only the other way.
    """
    if INPUTS_ARE_PROPERTIES:
        return
    for curve in _depth_drivers(obj):
        if found := INPUT_PATH_OF_5_2.fullmatch(curve.data_path):
            modifier_path, identifier = found.groups()
            curve.data_path = f'{modifier_path}["{identifier}"]'
            curve.is_valid = True
            curve.driver.is_valid = True
            curve.driver.type = curve.driver.type  # Setting this has Blender build the driver's relations again.
            obj.update_tag()


def remove_drivers(obj: Object) -> None:
    """Remove the drivers of depths, and the object's animation data if they were all that it held."""
    curves = _depth_drivers(obj)
    if not curves:
        return
    data = obj.animation_data
    for curve in curves:
        data.drivers.remove(curve)
    if not (data.drivers or data.action or data.nla_tracks):
        obj.animation_data_clear()


def _depth_drivers(obj: Object) -> list[FCurve]:
    return [curve for curve in getattr(obj.animation_data, "drivers", ()) if _drives_depth(curve)]


def _drives_depth(curve: FCurve) -> bool:
    """Whether the driver is one of a modifier, and reads an Empty's depth and nothing else."""
    read_paths = [target.data_path for variable in curve.driver.variables for target in variable.targets]
    return curve.data_path.startswith("modifiers[") and read_paths == [DEPTH_PATH]

"""Make and remove the tree of a rig's modifier, and connect the modifier's inputs to the handles' Empties.

`linear.py` and `posing.py` add the nodes. An owner's tree has an object input for each handle. A rigid rig's also has a
float input for each handle's bend, and for its depth if the mesh is flat.
"""

import re
from collections.abc import Callable, Sequence

import bpy
from bpy.types import FCurve, Modifier, Node, NodeTree, Object

from ....scene.journal import Journal
from ....scene.node_trees import socket
from ..ownership import BEND, DEPTH, FORMAT_VERSION, TREE_STAMP
from .linear import TERM_STAMP
from .stages import STAGE_STAMP
from .tables import SHAPES

NAME = "Hessian Handles"
"""The name of the modifier and of its tree."""
MEMBER_NAME = "Hessian Handles Member"
"""The name of the tree that a rig's members share."""
HANDLE_INPUT = "Handle"
DEPTH_INPUT = "Depth"
BEND_INPUT = "Bend"
"""An owner's inputs are named by one of these three and the handle's number, from 1."""
OWNER_INPUT = "Owner"
PREFIX_INPUT = "Prefix"
BYPASS = "Hessian Bypass"
"""The name of the node that keeps a rig at rest while its tables are foreign."""
OWN_STAMPS = (TERM_STAMP, STAGE_STAMP, SHAPES)
"""The ID properties that mark a node group or an image as made for a rig's tree."""
DRIVEN_INPUTS = {DEPTH_INPUT: DEPTH, BEND_INPUT: BEND}
"""The Empty's custom property that drives each kind of input."""
INPUTS_ARE_PROPERTIES = bpy.app.version >= (5, 2)
"""Whether a modifier's inputs are under `modifier.properties.inputs`. In earlier versions they are ID properties."""
INPUT_PATH_OF_5_2 = re.compile(r"(modifiers\[.*\])\.properties\.inputs\.(\w+)\.value")
"""The data path of such an input. The groups are the modifier's path and the input's identifier."""


def new_tree(fill: Callable[[NodeTree], None], journal: Journal, name: str = NAME) -> NodeTree:
    """A new tree, stamped as a rig's, with the nodes that `fill` adds.

    If the journal is taken back, the tree goes, and so do the groups that `fill` made.
    """
    groups_before = set(bpy.data.node_groups)
    journal.callback(_remove_groups_except, groups_before)
    tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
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
    """Give the modifier its tree, and the handles' Empties, depths and bends as its inputs.

    Nodes cannot read an object's custom property, so a driver carries each of those. Empties beyond the tree's inputs,
    which a join can add to a rigid rig, are passed over.
    """
    obj = modifier.id_data
    remove_drivers(obj)
    modifier.node_group = tree
    identifiers = _input_identifiers(tree)
    for number, empty in enumerate(empties, 1):
        if identifier := identifiers.get(f"{HANDLE_INPUT} {number}"):
            _set_input(modifier, identifier, empty)
        for stem, custom_property in DRIVEN_INPUTS.items():
            identifier = identifiers.get(f"{stem} {number}")
            if identifier and empty and custom_property in empty:
                _drive(modifier, identifier, empty, custom_property)
    obj.update_tag()


def connect_member(modifier: Modifier, tree: NodeTree, owner: Object | None, prefix: str) -> None:
    """Give a member's modifier its tree, the owner whose pose it reads, and the prefix of its attributes."""
    modifier.node_group = tree
    identifiers = _input_identifiers(tree)
    for name, value in ((OWNER_INPUT, owner), (PREFIX_INPUT, prefix)):
        if name in identifiers:  # The user may have edited the tree.
            _set_input(modifier, identifiers[name], value)
    modifier.id_data.update_tag()


def input_values(modifier: Modifier) -> list[object]:
    """What the inputs of any Geometry Nodes modifier are set to."""
    identifiers = _input_identifiers(modifier.node_group).values() if modifier.node_group else ()
    if not INPUTS_ARE_PROPERTIES:
        return [modifier.get(identifier) for identifier in identifiers]
    inputs = [getattr(modifier.properties.inputs, identifier, None) for identifier in identifiers]
    return [getattr(each, "value", None) for each in inputs]


def _input_identifiers(tree: NodeTree) -> dict[str, str]:
    """The identifier of each of the tree's inputs, by its name."""
    return {item.name: item.identifier for item in tree.interface.items_tree if getattr(item, "in_out", "") == "INPUT"}


def _set_input(modifier: Modifier, identifier: str, value: Object | str | None) -> None:
    if INPUTS_ARE_PROPERTIES:
        getattr(modifier.properties.inputs, identifier).value = value
    else:
        modifier[identifier] = value


def _drive(modifier: Modifier, identifier: str, empty: Object, custom_property: str) -> None:
    """Add a driver that copies one of the Empty's custom properties into one of the modifier's inputs."""
    if INPUTS_ARE_PROPERTIES:
        curve = getattr(modifier.properties.inputs, identifier).driver_add("value")
    else:
        curve = modifier.driver_add(f'["{identifier}"]')
    target = curve.driver.variables.new().targets[0]
    curve.driver.type = "SUM"  # The sum of one variable is that variable, and needs no Python.
    target.id = empty
    target.data_path = f'["{custom_property}"]'


def mend_drivers(obj: Object) -> None:
    """Respell the paths of the modifier's drivers that were saved in Blender 5.2 or later, for an earlier Blender.

    Blender itself converts them only the other way.
    """
    if INPUTS_ARE_PROPERTIES:
        return
    for curve in _own_drivers(obj):
        if found := INPUT_PATH_OF_5_2.fullmatch(curve.data_path):
            modifier_path, identifier = found.groups()
            curve.data_path = f'{modifier_path}["{identifier}"]'
            curve.is_valid = True
            curve.driver.is_valid = True
            curve.driver.type = curve.driver.type  # Setting this has Blender build the driver's relations again.
            obj.update_tag()


def remove_drivers(obj: Object) -> None:
    """Remove the drivers of depths and bends, and the object's animation data if they were all that it held."""
    curves = _own_drivers(obj)
    if not curves:
        return
    data = obj.animation_data
    for curve in curves:
        data.drivers.remove(curve)
    if not (data.drivers or data.action or data.nla_tracks):
        obj.animation_data_clear()


def _own_drivers(obj: Object) -> list[FCurve]:
    return [curve for curve in getattr(obj.animation_data, "drivers", ()) if _is_own_driver(curve)]


def _is_own_driver(curve: FCurve) -> bool:
    """Whether the driver is one of a modifier, and reads an Empty's depth or bend and nothing else."""
    read_paths = [target.data_path for variable in curve.driver.variables for target in variable.targets]
    is_own_path = any(read_paths == [f'["{name}"]'] for name in DRIVEN_INPUTS.values())
    return curve.data_path.startswith("modifiers[") and is_own_path

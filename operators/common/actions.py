"""The table of actions: the one name and tooltip of each thing that a user can do.

An action is an operator with some of its properties set, so that one operator can stand behind several buttons.
Panels and menus draw from this table, and Blender's operator search lists what the menus hold.
"""

from typing import Any, NamedTuple

from bpy.types import OperatorProperties


class Action(NamedTuple):
    """One button or menu entry."""

    label: str
    operator: str
    """The operator's `bl_idname`."""
    properties: dict[str, Any]
    """What the button sets: values unlike the defaults, and those that must not carry over from the last use.

    The defaults themselves never change, because scripts rely on them.
    """
    tooltip: str
    """If empty, it is the operator's own."""
    icon: str


ALL: list[Action] = []


def _add(label: str, name: str, tooltip: str = "", icon: str = "NONE", **properties: Any) -> Action:
    """A new action, listed in `ALL`. A `name` without a dot is short for `object.hessian_<name>`."""
    operator = name if "." in name else f"object.hessian_{name}"
    action = Action(label, operator, properties, tooltip, icon)
    ALL.append(action)
    return action


def _add_fill_and_extend(name: str, noun: str, **properties: Any) -> tuple[Action, Action]:
    """The two actions of an interpolating operator: one works the selection out, and the other keeps it."""
    fill_tooltip = f"Work out the selection's {noun.lower()} from its surroundings"
    extend_tooltip = f"Keep the selection's {noun.lower()}, and work out the rest"
    fill = _add(f"Fill Selected {noun}", name, fill_tooltip, known="UNSELECTED", **properties)
    extend = _add(f"Extend Selected {noun}", name, extend_tooltip, known="SELECTED", **properties)
    return fill, extend


def _add_smoothing(label: str, name: str, tooltip: str = "", **properties: Any) -> Action:
    """A smoothing action, which takes its radius from the sidebar."""
    return _add(label, name, tooltip, interactive=True, **properties)


BRUSH = _add("Smooth Brush", "paint.hessian_smooth_tool", icon="BRUSH_DATA")
SMOOTH_GROUP = _add_smoothing(
    "Smooth Weights", "smooth_weights", "Smooth the active vertex group, without flattening borders", groups="ACTIVE"
)
SMOOTH_BONES = _add_smoothing(
    "Smooth Bone Weights",
    "smooth_weights",
    "Smooth the weights of all deform bones together, with no more bones on a vertex than the mesh has now",
    groups="DEFORM",
)
FILL_WEIGHTS = _add_fill_and_extend("interpolate_weights", "Weights", groups="ACTIVE")
FILL_UNASSIGNED = _add(
    "Fill Unassigned Weights",
    "interpolate_weights",
    "Work out weights for the vertices that are not in the active group",
    known="ASSIGNED",
    groups="ACTIVE",
)
AUTO_WEIGHTS = _add("Automatic Weights", "auto_weights", icon="ARMATURE_DATA")
CONFINE_BONES = _add("Confine Bones to Meshes", "confine_bones", confine=True)
FREE_BONES = _add(
    "Free Bones", "confine_bones", "Let Automatic Weights use the selected bones on any mesh", confine=False
)
MARK_PIECES = (
    _add("Mark as Rigid", "mark_pieces", "Let Automatic Weights give each selected piece to one bone", kind="RIGID"),
    _add("Mark as Bending", "mark_pieces", "Let Automatic Weights bend each selected piece", kind="BENDING"),
    _add("Clear Marks", "mark_pieces", "Let Automatic Weights decide which selected pieces are rigid", kind="AUTO"),
)
TRANSFER_WEIGHTS = _add("Transfer Weights", "transfer_weights", icon="GROUP_VERTEX", interactive=True)
TRANSFER_KEYS = _add(
    "Transfer Shape Keys",
    "transfer_shape_keys",
    icon="SHAPEKEY_DATA",
    drive=True,
    rigid_pieces="AUTO",
    interactive=True,
)

SMOOTH_ATTRIBUTE = _add_smoothing("Smooth Attribute", "smooth_attribute")
FILL_ATTRIBUTE = _add_fill_and_extend("interpolate_attribute", "Values")
SMOOTH_COLOR = _add_smoothing("Smooth Colors", "smooth_attribute")
FILL_COLOR = _add_fill_and_extend("interpolate_attribute", "Colors")

SMOOTH_SHAPE = _add_smoothing("Smooth Shape", "smooth_shape", norm="L2", steps=1)
CREASED_SHAPE = _add_smoothing(
    "Smooth Shape, Preserve Creases",
    "smooth_shape",
    "Remove noise from the vertex positions, and keep sharp edges. This is slower",
    norm="L1",
    steps=4,
)
FAIR = _add("Fair Selected Shape", "fair")

FILL_HOLES = _add("Fill Holes", "fill_holes", norm="L2")
FILL_CREASED_HOLES = _add(
    "Fill Holes, Preserve Creases", "fill_holes", "Close holes, and carry sharp edges across them", norm="L1"
)
DENOISE = _add("Denoise Scan", "denoise")
TERRAIN = _add("Terrain from Contours", "terrain", icon="MESH_GRID")

HANDLE_TOOL = _add("Add and Pose Handles", "view3d.hessian_handle_tool", icon="PINNED")
PUPPET = _add("Puppet from Image", "puppet_from_image", icon="IMAGE_DATA")
PUPPET_TOOLS = (
    _add("Puppet Knife", "view3d.hessian_puppet_knife", icon="SCULPTMODE_HLT"),
    _add("Reload Artwork", "puppet_reload", icon="FILE_REFRESH"),
    _add("Set Up Camera and Colors", "puppet_stage", icon="CAMERA_DATA"),
)
ADD_HANDLE = _add("Add Handle", "handle_add", icon="ADD", interactive=True)
REMOVE_HANDLE = _add("Remove Handle", "handle_remove", icon="REMOVE")
FROM_SELECTION = (
    _add(
        "Handles from Selected Points",
        "handles_from_selection",
        "Add a handle at each selected vertex",
        kind="POINTS",
        interactive=True,
    ),
    _add(
        "Handles from Selected Regions",
        "handles_from_selection",
        "Add a handle for each connected part of the selection",
        kind="REGIONS",
        interactive=True,
    ),
)
POSINGS = (
    _add("Rigid Posing", "bind", "Turn limbs and keep their shape, as far as the handles allow", posing="RIGID"),
    _add("Linear Posing", "bind", "Blend the handles' moves, so that parts shear and stretch", posing="LINEAR"),
)
HOLD_ROTATION = _add("Hold Rotation", "hold_rotation")
FLIP_BEND = _add("Flip Bend", "flip_bend", icon="ARROW_LEFTRIGHT")
FOLLOW = _add("Follow Active Handle", "handle_follow", icon="LINKED")
UNFOLLOW = _add("Follow No Handle", "handle_follow", "Let the handle move by itself", "UNLINKED", follow=False)
ADD_MESHES = _add("Add Selected Meshes to Rig", "add_meshes", icon="ADD", interactive=True)
REMOVE_MESHES = _add("Remove Selected Meshes from Rig", "remove_meshes", icon="REMOVE")
RESET_TIES = _add("Reset Ties", "tie", "Forget every tie that was added or cut", "LOOP_BACK", action="RESET")
BIND = _add("Bind Again", "bind", icon="FILE_REFRESH")
RESET_POSE = _add("Reset Pose", "reset_pose", icon="LOOP_BACK")
FINISHES = (
    _add("Apply Pose", "apply", icon="CHECKMARK"),
    _add("Save as Shape Key", "pose_to_shape_key", icon="SHAPEKEY_DATA"),
    _add("Bake to Shape Keys", "bake", icon="ACTION"),
    # glTF and most game engines keep four bones a vertex.
    _add("Convert to Armature", "to_armature", icon="ARMATURE_DATA", limit=4),
)
FREE_BAKE = _add("Free Bake", "free_bake", icon="X")
REMOVE_RIG = _add("Remove Rig", "remove_rig", icon="TRASH")

PREVIEW = _add("Preview", "preview")
DENSITY = _add("Write Energy Density", "energy_density")
MODES = _add("Write Modes", "modes")

SMOOTH_IMAGE = (
    _add_smoothing("Smooth Image", "image.hessian_smooth", norm="L2", treat_as="AUTO"),
    _add_smoothing(
        "Smooth Image, Preserve Creases",
        "image.hessian_smooth",
        "Remove noise from an image or a height map, and keep its sharp bends. This is slower",
        norm="L1",
        treat_as="AUTO",
    ),
)
FILL_IMAGE = (
    _add("Fill Transparent", "image.hessian_fill", bounded=True, make_opaque=True, treat_as="AUTO"),
    _add(
        "Fill No Data",
        "image.hessian_fill",
        "Fill in the pixels of one value, such as −9999 in a height map",
        use_no_data=True,
        treat_as="AUTO",
        bounded=True,
    ),
    _add("Pad Edges", "image.hessian_pad"),
)
RESTORE_IMAGE = _add("Restore Original", "image.hessian_restore", icon="LOOP_BACK")


def tooltip(operator: str, properties: OperatorProperties, mode: str) -> str:
    """The tooltip of the action that a button stands for, or an empty string for the operator's own.

    Blender tells only the button's operator and properties. Filling colours and filling other attributes are alike in
    both, so the mode decides between them.
    """
    candidates = [*FILL_COLOR, *ALL] if mode == "PAINT_VERTEX" else ALL
    for action in candidates:
        if action.operator == operator and action.tooltip and _is_set_as(action, properties):
            return action.tooltip
    return ""


def _is_set_as(action: Action, properties: OperatorProperties) -> bool:
    """Whether a button sets all that the action does, to the same values."""
    return all(
        properties.is_property_set(name) and getattr(properties, name) == value
        for name, value in action.properties.items()
    )

"""The one name and tooltip of each thing that a user can do. Buttons, menus and so operator search all read these."""

from typing import Any, NamedTuple


class Action(NamedTuple):
    label: str
    operator: str
    properties: dict[str, Any]
    """Where they differ from the defaults of scripts, which never change, or from the last use."""
    tooltip: str
    """If empty, it is the operator's own."""
    icon: str


ALL: list[Action] = []


def _add(label: str, name: str, tooltip: str = "", icon: str = "NONE", **properties: Any) -> Action:
    ALL.append(Action(label, name if "." in name else f"object.hessian_{name}", properties, tooltip, icon))
    return ALL[-1]


def _fills(name: str, noun: str, **more: Any) -> tuple[Action, Action]:
    fill = f"Work out the selection's {noun.lower()} from its surroundings"
    extend = f"Keep the selection's {noun.lower()}, and work out the rest"
    return (
        _add(f"Fill Selected {noun}", name, fill, known="UNSELECTED", **more),
        _add(f"Extend Selected {noun}", name, extend, known="SELECTED", **more),
    )


def _smooth(label: str, name: str, tooltip: str = "", **properties: Any) -> Action:
    return _add(label, name, tooltip, interactive=True, **properties)


BRUSH = _add("Smooth Brush", "paint.hessian_smooth_tool", icon="BRUSH_DATA")
SMOOTH_GROUP = _smooth(
    "Smooth Weights", "smooth_weights", "Smooth the active vertex group, without flattening borders", groups="ACTIVE"
)
SMOOTH_BONES = _smooth(
    "Smooth Bone Weights",
    "smooth_weights",
    "Smooth the weights of all deform bones together, with no more bones on a vertex than the mesh has now",
    groups="DEFORM",
)
FILL_WEIGHTS = _fills("interpolate_weights", "Weights", groups="ACTIVE")
FILL_UNASSIGNED = _add(
    "Fill Unassigned Weights",
    "interpolate_weights",
    "Work out weights for the vertices that are not in the active group",
    known="ASSIGNED",
    groups="ACTIVE",
)
AUTO_WEIGHTS = _add("Automatic Weights", "auto_weights", icon="ARMATURE_DATA")
TRANSFER_WEIGHTS = _add("Transfer Weights", "transfer_weights", icon="GROUP_VERTEX")
TRANSFER_KEYS = _add("Transfer Shape Keys", "transfer_shape_keys", icon="SHAPEKEY_DATA", drive=True)

SMOOTH_ATTRIBUTE = _smooth("Smooth Attribute", "smooth_attribute")
FILL_ATTRIBUTE = _fills("interpolate_attribute", "Values")
SMOOTH_COLOR = _smooth("Smooth Colors", "smooth_attribute")
FILL_COLOR = _fills("interpolate_attribute", "Colors")

SMOOTH_SHAPE = _smooth("Smooth Shape", "smooth_shape", norm="L2", steps=1)
CREASED_SHAPE = _smooth(
    "Smooth Shape, Preserve Creases",
    "smooth_shape",
    "Remove noise from the vertex positions, and keep sharp edges. This is slower",
    norm="L1",
    steps=4,
)
FAIR = _add("Fair Selected Shape", "fair")

HANDLE_TOOL = _add("Add and Pose Handles", "view3d.hessian_handle_tool", icon="PINNED")
PUPPET = _add("Puppet from Image", "puppet_from_image", icon="IMAGE_DATA")
ADD_HANDLE = _add("Add Handle", "handle_add", icon="ADD", interactive=True)
REMOVE_HANDLE = _add("Remove Handle", "handle_remove", icon="REMOVE")
FROM_SELECTION = tuple(
    _add(f"Handles from Selected {kind.title()}", "handles_from_selection", tooltip, kind=kind, interactive=True)
    for kind, tooltip in (
        ("POINTS", "Add a handle at each selected vertex"),
        ("REGIONS", "Add a handle for each connected part of the selection"),
    )
)
POSINGS = (
    _add("Rigid Posing", "bind", "Turn limbs and keep their shape, as far as the handles allow", posing="RIGID"),
    _add("Linear Posing", "bind", "Blend the handles' moves, so that parts shear and stretch", posing="LINEAR"),
)
HOLD_ROTATION = _add("Hold Rotation", "hold_rotation")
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
    _smooth("Smooth Image", "image.hessian_smooth", norm="L2"),
    _smooth(
        "Smooth Image, Preserve Creases",
        "image.hessian_smooth",
        "Remove noise from an image or a height map, and keep its sharp bends. This is slower",
        norm="L1",
    ),
)
FILL_IMAGE = (
    _add("Fill Transparent", "image.hessian_fill", bounded=True, make_opaque=True),
    _add(
        "Fill No Data",
        "image.hessian_fill",
        "Fill the pixels of one value in, black at first",
        use_no_data=True,
        bounded=True,
    ),
    _add("Pad Edges", "image.hessian_pad"),
)
RESTORE_IMAGE = _add("Restore Original", "image.hessian_restore", icon="LOOP_BACK")


def tooltip(operator: str, properties: Any, mode: str) -> str:
    """That of the action which a button's properties stand for, or an empty string."""
    for action in (*FILL_COLOR * (mode == "PAINT_VERTEX"), *ALL):
        given = (properties.is_property_set(n) and getattr(properties, n) == v for n, v in action.properties.items())
        if action.operator == operator and action.tooltip and all(given):
            return action.tooltip
    return ""

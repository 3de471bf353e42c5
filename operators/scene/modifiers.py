"""Add a modifier at the right place in the stack."""

from bpy.types import Modifier, Object

from .journal import Journal

NEEDS_ORIGINAL_MESH = ("SOFT_BODY", "MULTIRES")
"""Blender allows only pure deformers above these, and Geometry Nodes is not one."""
FINISHING = ("SUBSURF", "MULTIRES", "WEIGHTED_NORMAL", "NORMAL_EDIT", "SOFT_BODY", "CLOTH", "COLLISION")
"""These should act on the posed mesh."""


def insert(obj: Object, name: str, kind: str, index: int, journal: Journal) -> Modifier:
    """Add a modifier at `index`, or as near to it as Blender allows."""
    if kind == "NODES":
        index = max([index, *(i + 1 for i, m in enumerate(obj.modifiers) if m.type in NEEDS_ORIGINAL_MESH)])
    modifier = obj.modifiers.new(name, kind)
    journal.callback(obj.modifiers.remove, modifier)
    # A new modifier goes before those that are pinned last, and cannot move past them.
    at = obj.modifiers[:].index(modifier)
    if index < at:
        obj.modifiers.move(at, index)
    return modifier


def before_finishing(obj: Object) -> int:
    """The index before the subdivision, simulation, shading and pinned modifiers that end the stack."""
    return max((i + 1 for i, m in enumerate(obj.modifiers) if not _is_finishing(m)), default=0)


def _is_finishing(modifier: Modifier) -> bool:
    tree = modifier.node_group if modifier.type == "NODES" else None
    return bool(
        modifier.use_pin_to_last or modifier.type in FINISHING or (tree and tree.name.startswith("Smooth by Angle"))
    )

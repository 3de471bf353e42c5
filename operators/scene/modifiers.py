"""Add a modifier at the right place in the stack."""

from collections.abc import Callable

from bpy.types import Modifier, Object

from .journal import Journal

NEEDS_ORIGINAL_MESH = ("SOFT_BODY", "MULTIRES")
"""Blender allows only pure deformers above these, and Geometry Nodes is not one."""
FINISHING = ("SUBSURF", "MULTIRES", "WEIGHTED_NORMAL", "NORMAL_EDIT", "SOFT_BODY", "CLOTH", "COLLISION")
"""These should act on the posed mesh."""


def insert(obj: Object, name: str, kind: str, index: int, journal: Journal) -> Modifier:
    """A new modifier at `index`, or as near to it as Blender allows."""
    if kind == "NODES":
        first_allowed = _index_after_last(obj, lambda modifier: modifier.type in NEEDS_ORIGINAL_MESH)
        index = max(index, first_allowed)
    added = obj.modifiers.new(name, kind)
    journal.callback(obj.modifiers.remove, added)
    # A new modifier goes before those that are pinned last, and cannot move past them.
    added_at = obj.modifiers[:].index(added)
    if index < added_at:
        obj.modifiers.move(added_at, index)
    return added


def before_finishing(obj: Object) -> int:
    """The index before the subdivision, simulation, shading and pinned modifiers that end the stack."""
    return _index_after_last(obj, lambda modifier: not _is_finishing(modifier))


def _index_after_last(obj: Object, matches: Callable[[Modifier], bool]) -> int:
    """The index after the last modifier that matches, or 0 if none does."""
    return max((index + 1 for index, modifier in enumerate(obj.modifiers) if matches(modifier)), default=0)


def _is_finishing(modifier: Modifier) -> bool:
    if modifier.use_pin_to_last or modifier.type in FINISHING:
        return True
    # Shade Auto Smooth adds a Geometry Nodes modifier, which is told by the name of its tree.
    tree = modifier.node_group if modifier.type == "NODES" else None
    return tree is not None and tree.name.startswith("Smooth by Angle")

"""Which vertex groups a job reads and changes, as the columns of a table of weights.

Besides the groups that the user chose, those are their mirror partners under X symmetry, and all the deform bones if
the weights are to sum to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import bpy
import numpy as np
from bpy.types import Object

from ...core.arrays import Mask
from ..common import mirroring
from ..scene.errors import NothingToDo
from ..scene.groups import deform_groups

Scope = Literal["ACTIVE", "DEFORM", "ALL"]
"""The groups that a user can choose: the active one, those of the deform bones, or all."""


@dataclass(frozen=True)
class GroupColumns:
    """The vertex groups that a job works on, and the part that each plays."""

    scope: Scope
    indices: list[int]
    """(columns,) each one's index among the object's vertex groups, in rising order."""
    is_chosen: Mask
    """(columns,) those to solve for. None of them is locked."""
    is_locked: Mask
    """(columns,)"""
    is_bone: Mask
    """(columns,) those of the deform bones of any armature."""
    armatures: list[Mask]
    """For each armature that has groups, (columns,) those of its deform bones."""
    is_mirrored: bool
    """Whether the mesh has X symmetry on."""
    mirror_pairs: list[tuple[int, int]]
    """Each chosen column that is mirrored, with the column that takes its image, which may be itself."""
    normalizes: bool
    """Whether the bones' weights are made to sum to 1."""


def choose_columns(obj: Object, scope: Scope, limit: int) -> GroupColumns:
    """The columns for a job on the groups in `scope`, with at most `limit` bones a vertex, or any number if it is 0."""
    armatures = deform_groups(obj)
    bones = sorted(index for armature in armatures for index in armature)
    chosen = _unlocked_groups(obj, scope, bones)
    is_mirrored = obj.data.use_mirror_x
    partners = _mirror_partners(obj, chosen) if is_mirrored else {}
    changes_a_bone = not set(chosen).isdisjoint(bones)
    # For the active group alone, the other bones make room only if the user has asked for that.
    normalizes = changes_a_bone and (
        scope != "ACTIVE" or limit > 0 or bpy.context.scene.tool_settings.use_auto_normalize
    )

    involved = {*chosen, *partners.values()}
    if normalizes:
        involved.update(bones)
    indices = sorted(involved)
    return GroupColumns(
        scope=scope,
        indices=indices,
        is_chosen=np.isin(indices, chosen),
        is_locked=np.array([obj.vertex_groups[index].lock_weight for index in indices]),
        is_bone=np.isin(indices, bones),
        armatures=[np.isin(indices, armature) for armature in armatures if armature],
        is_mirrored=is_mirrored,
        mirror_pairs=[(indices.index(group), indices.index(partner)) for group, partner in partners.items()],
        normalizes=normalizes,
    )


def _unlocked_groups(obj: Object, scope: Scope, bones: list[int]) -> list[int]:
    """The indices of the unlocked groups in `scope`, or an error that says why there are none."""
    groups = obj.vertex_groups
    if not groups or (scope == "ACTIVE" and not groups.active):
        raise NothingToDo(f'"{obj.name}" has no vertex group to work on. Add or pick one in its Data properties')
    if scope == "DEFORM" and not bones:
        raise NothingToDo(
            f'"{obj.name}" has no groups for the deform bones of an armature. Bind it to one, or use All Groups'
        )
    in_scope: dict[Scope, Sequence[int]] = {"ACTIVE": [groups.active_index], "DEFORM": bones, "ALL": range(len(groups))}
    unlocked = [index for index in in_scope[scope] if not groups[index].lock_weight]
    if not unlocked:
        raise NothingToDo(f'The chosen vertex groups of "{obj.name}" are locked. Unlock one first')
    return unlocked


def _mirror_partners(obj: Object, groups: list[int]) -> dict[int, int]:
    """The index of the group that mirrors each of these, for those whose partner exists and is unlocked."""
    partners = {group: mirroring.partner(obj, group) for group in groups}
    return {group: partner for group, partner in partners.items() if partner >= 0}

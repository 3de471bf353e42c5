"""Builds each of a rigid rig's shared node groups once a process, and copies it into the later tests' files.

Blender updates a whole tree after each new node and link, so building them takes seconds, and hundreds of tests start
from an empty file. The tests of the installed zip build them afresh, as users do.
"""

import bpy

from hessian_tools.operators.handles.rig.trees import stages


def reuse_built_stages(patch, folder):
    build = stages._build

    def copy_or_build(stage, arguments, stamp):
        path = folder / f"{stamp}.blend"
        if path.exists():
            return _copy_from(path)
        group = build(stage, arguments, stamp)
        bpy.data.libraries.write(str(path), {group})
        return group

    patch.setattr(stages, "_build", copy_or_build)


def _copy_from(path):
    """A copy of a linked group has no users, like a new one. An appended group would keep one."""
    with bpy.data.libraries.load(str(path), link=True) as (source, loaded):
        loaded.node_groups = source.node_groups
    (linked,) = loaded.node_groups
    group = linked.copy()
    bpy.data.libraries.remove(linked.library)
    return group

"""Builds each of a rigid rig's shared node groups once a process, and copies it into the later tests' files.

Blender updates a whole tree after each new node and link, so building them takes seconds, and hundreds of tests start
from an empty file. The tests of the installed zip build them afresh, as users do.
"""

import bpy

from hessian_tools.operators.handles.rig.trees import stages


def reuse_built_stages(patch, folder):
    find_or_build = stages._group

    def find_copy_or_build(stage, arguments):
        stamp = f"{stage.__name__} {stages.FORMAT_VERSION}"
        path = folder / f"{stamp}.blend"
        is_in_file = any(tree.get(stages.STAGE_STAMP) == stamp and not tree.library for tree in bpy.data.node_groups)
        if not is_in_file and path.exists():
            _copy_from(path)
        group = find_or_build(stage, arguments)
        if not is_in_file and not path.exists():
            bpy.data.libraries.write(str(path), {group})
        return group

    patch.setattr(stages, "_group", find_copy_or_build)


def _copy_from(path):
    """A copy of a linked group has no users, like a new one. An appended group would keep one."""
    with bpy.data.libraries.load(str(path), link=True) as (source, loaded):
        loaded.node_groups = source.node_groups
    (linked,) = loaded.node_groups
    linked.copy()
    bpy.data.libraries.remove(linked.library)

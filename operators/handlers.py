"""Blender's application handlers, which pass each event on to the watchers of rigs and of images.

The watchers are imported inside the handlers, so that they load at the first event and enabling stays quick.
"""

from typing import Any

import bpy
from bpy.app import handlers
from bpy.types import Depsgraph, Mesh, Scene

from .common import cache, properties

revisions = {"data": 0, "pose": 0}
"""Counters that tell overlays when to read a mesh again.

"data" rises when any mesh's own data may have changed, and "pose" when any evaluated geometry has.
"""


@handlers.persistent
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    from .handles.rig import watch as rigs

    changed = {update.id.original for update in depsgraph.updates if update.is_updated_geometry}
    changed_meshes = {data for data in changed if isinstance(data, Mesh)}
    if changed:
        revisions["pose"] += 1
    if changed_meshes:
        revisions["data"] += 1
    rigs.note_update(depsgraph, changed_meshes)


@handlers.persistent
def _after_frame(scene: Scene, depsgraph: Depsgraph) -> None:
    from .handles.rig import watch as rigs

    rigs.note_frame(scene, depsgraph)


@handlers.persistent
def _before_undo(*_: Any) -> None:
    from .images import watch as images

    images.prepare_for_undo()
    properties.hold_brushes()


@handlers.persistent
def _after_undo(*_: Any) -> None:
    from .handles.rig import watch as rigs
    from .images import watch as images

    revisions["data"] += 1
    properties.restore_brushes()
    images.note_undo()
    rigs.check_all()


@handlers.persistent
def _after_load(*_: Any) -> None:
    _forget_file()
    _check_file()


@handlers.persistent
def _before_save(*_: Any) -> None:
    from .handles.rig import watch as rigs
    from .images import watch as images

    rigs.note_save()
    images.note_save()


@handlers.persistent
def _after_append(*_: Any) -> None:
    from .images import watch as images

    images.note_file()


def _check_file() -> None:
    """Show the watchers a file that they have not seen: one just loaded, or the one that was open at enabling."""
    from .handles.rig import watch as rigs
    from .images import watch as images

    revisions["data"] += 1
    rigs.note_file()
    images.note_file()


def _forget_file() -> None:
    """Drop all that is held in memory about the last file."""
    from .handles.rig import watch as rigs
    from .images import watch as images

    cache.clear()
    images.forget()
    rigs.forget()


_HANDLERS = [
    (handlers.depsgraph_update_post, _after_update),
    (handlers.frame_change_post, _after_frame),
    (handlers.undo_pre, _before_undo),
    (handlers.redo_pre, _before_undo),
    (handlers.undo_post, _after_undo),
    (handlers.redo_post, _after_undo),
    (handlers.load_post, _after_load),
    (handlers.save_pre, _before_save),
]
if bpy.app.version >= (4, 3):
    _HANDLERS.append((handlers.blend_import_post, _after_append))


def register() -> None:
    for event, handler in _HANDLERS:
        event.append(handler)
    # The open file is out of reach while an add-on registers. A timer that a file load drops is leaked,
    # and the bpy module then hangs at exit, so this one is persistent.
    bpy.app.timers.register(_check_file, persistent=True)


def unregister() -> None:
    for event, handler in _HANDLERS:
        event.remove(handler)
    if bpy.app.timers.is_registered(_check_file):
        bpy.app.timers.unregister(_check_file)
    _forget_file()

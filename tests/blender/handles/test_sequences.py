"""Random sequences of ordinary actions on a rig. HESSIAN_TOOLS_SEQUENCES sets how many.

Each action says what the scene should show afterward, from what it showed before. Undo and redo must show what
their step did.
"""

import os

import bpy
import numpy as np
import pytest
import scenes
import shapes
from checks import close
from mathutils import Euler
from rigs import POINTS, QUADS
from scenes import activate, add_handles, empties_of

from hessian_tools.operators.scene.animation import curves

ops = bpy.ops.object
ANY = "any pose"


def rigs():
    return sorted((obj for obj in bpy.context.scene.objects if obj.type == "MESH"), key=lambda obj: obj.name)


def pose(obj):
    """The modifiers that `add_modifier` adds all leave the mesh's own vertices first, and in place."""
    return scenes.shown(obj)[: len(obj.data.vertices)]


def is_stretched(obj):
    return bool(np.ptp(np.abs(obj.scale)) or np.ptp(np.abs(obj.delta_scale)))


def values_of(empties):
    return [[*np.ravel(each.matrix_parent_inverse), *np.ravel(each.matrix_basis), *each.location] for each in empties]


def poses():
    bpy.context.view_layer.update()
    return {obj.name: pose(obj) for obj in rigs()}


class User:
    """An action returns the poses that it changes. It ends with an undo push, before any handler has run."""

    def __init__(self, seed, folder):
        self.rng, self.folder = np.random.default_rng(seed), folder

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    def call(self, operator, **arguments):
        assert operator("EXEC_DEFAULT", True, **arguments) == {"FINISHED"}

    def transform(self, obj):
        before, shown = obj.matrix_world.copy(), pose(obj)
        obj.location, obj.rotation_euler = self.rng.normal(size=3), self.rng.normal(size=3)
        obj.scale = self.rng.uniform(0.6, 1.6, self.pick([1, 3])) * self.pick([1, 1, -1]) * np.ones(3)
        bpy.ops.ed.undo_push()
        change = np.array(obj.matrix_basis @ before.inverted())
        return {obj.name: shown @ change[:3, :3].T + change[:3, 3]}

    def apply_transform(self, obj):
        activate(obj, *self.pick([(), (), empties_of(obj)]))
        parts = (
            (True,) * 3
            if len(bpy.context.selected_objects) > 1
            else self.pick([(1, 1, 1), (0, 0, 1), (1, 0, 0), (0, 1, 1)])
        )
        self.call(ops.transform_apply, location=parts[0], rotation=parts[1], scale=parts[2])

    def apply_deltas(self, obj):
        ops.transforms_to_deltas()
        self.apply_transform(obj)

    def set_origin(self, obj):
        bpy.context.scene.cursor.location = self.rng.normal(size=3)
        self.call(ops.origin_set, type=self.pick(["ORIGIN_CURSOR", "ORIGIN_GEOMETRY"]))

    def move_handle(self, obj):
        empty = self.pick(empties_of(obj))
        empty.location = empty.location + Euler(self.rng.normal(size=3)).to_matrix().col[0] * 0.2
        empty.rotation_euler = self.rng.normal(0, 0.2, 3) * self.pick([0, 1])
        if self.pick([False, True]):
            empty.keyframe_insert("location")
        bpy.ops.ed.undo_push()
        return {obj.name: ANY}

    def on_handles(self, obj, operator, **arguments):
        """Run one of Blender's commands on some or all of the handles. They must stay as it leaves them."""
        empties = empties_of(obj)
        activate(*self.pick([empties, empties, [self.pick(empties)]]))
        bpy.context.view_layer.objects.active = obj
        bpy.context.view_layer.update()
        before, after = [], []
        # Some commands update several times, so the values are read on both sides of the add-on's handler.
        handlers = bpy.app.handlers.depsgraph_update_post
        handlers.insert(0, lambda *_: before.append(values_of(empties)))
        handlers.append(lambda *_: after.append(values_of(empties)))
        try:
            self.call(operator, **arguments)
            bpy.context.view_layer.update()
        finally:
            handlers.pop(0)
            handlers.pop()
        close(after, before, 0)

    def to_deltas(self, obj):
        has_keys = any(empty.animation_data for empty in empties_of(obj))
        self.on_handles(obj, ops.transforms_to_deltas, mode=self.pick(["ALL", "LOC"]))
        return {obj.name: ANY} if has_keys else None  # Keys put the cleared channels back.

    def clear_location(self, obj):
        self.on_handles(obj, ops.location_clear)
        return {obj.name: ANY}

    def parent_again(self, obj):
        frames = [np.array(obj.matrix_world @ empty.matrix_parent_inverse)[:3, :3] for empty in empties_of(obj)]
        if max(map(np.linalg.cond, frames)) > 1.001:
            return self.select(obj)  # Blender would drop the shear of a stretched handle, which no pose brings back.
        self.on_handles(obj, ops.parent_set, keep_transform=True)
        return {obj.name: ANY}  # Its keys do not follow.

    def unpack(self, obj):
        bpy.ops.file.unpack_all(method="USE_LOCAL")
        bpy.ops.ed.undo_push()

    def pack(self, obj):
        bpy.ops.file.pack_all()
        bpy.ops.ed.undo_push()

    def change_frame(self, obj):
        bpy.context.scene.frame_set(self.pick([1, 4, 9]))
        bpy.ops.ed.undo_push()
        return dict.fromkeys(poses(), ANY)

    def add_modifier(self, obj):
        kind = self.pick(["MIRROR", "SUBSURF", "WEIGHTED_NORMAL", "ARMATURE", "MULTIRES", "SOFT_BODY"])
        if kind not in [modifier.type for modifier in obj.modifiers]:
            modifier = obj.modifiers.new(kind, kind)
            settings = {"MIRROR": {"use_mirror_merge": False}, "SUBSURF": {"levels": 0}}
            settings |= {"WEIGHTED_NORMAL": {"use_pin_to_last": True}, "SOFT_BODY": {"show_viewport": False}}
            for name, value in settings.get(kind, {}).items():
                setattr(modifier, name, value)
        bpy.ops.ed.undo_push()

    def edit(self, obj):
        obj.data.vertices[int(self.rng.integers(len(obj.data.vertices)))].co.x += 0.01
        obj.data.update()
        bpy.ops.ed.undo_push()
        bpy.context.view_layer.update()
        assert obj.hessian.is_stale
        return {obj.name: ANY}

    def bind(self, obj):
        was_stale = obj.hessian.is_stale
        self.call(ops.hessian_bind)
        assert not obj.hessian.is_stale
        # A scale that differs by axis changes what counts as smooth, and any new space the hidden points.
        return (
            {obj.name: ANY}
            if was_stale or obj.hessian.posing == "RIGID" or is_stretched(obj) or obj.get("Stretched")
            else None
        )

    def duplicate(self, obj):
        if len(rigs()) > 2:
            return self.select(obj)
        activate(obj, *empties_of(obj))
        self.call(ops.duplicate)
        return {bpy.context.object.name: pose(obj)}

    def join(self, obj):
        others = [other for other in rigs() if other != obj]
        if not others:
            return self.select(obj)
        other = self.pick(others)
        self.transform(other)
        count, gone, both = len(empties_of(obj) + empties_of(other)), other.name, np.r_[pose(obj), pose(other)]
        self.steps.append(lasting_poses())
        activate(obj, other)
        self.call(ops.join)
        bpy.context.view_layer.update()
        assert (len(obj.hessian.handles), obj.hessian.is_stale) == (count, True)
        return {obj.name: both if obj.hessian.posing == "LINEAR" else ANY, gone: None}

    def select(self, obj):
        bpy.ops.ed.undo_push()

    def reopen(self):
        scenes.save_and_reopen(self.folder / "rig.blend")
        self.start()

    def start(self):
        bpy.ops.ed.undo_push()
        self.steps, self.undone = [lasting_poses()], []

    def act(self, name):
        if name == "reopen":
            expected = self.steps[-1]
            self.reopen()
        elif name in ("undo", "redo"):
            source, goal = (self.steps, self.undone) if name == "undo" else (self.undone, self.steps)
            if len(source) > (name == "undo"):
                getattr(bpy.ops.ed, name)()
                goal.append(source.pop())
            expected = self.steps[-1]
        else:
            obj = activate(self.pick(rigs()))
            if is_stretched(obj):
                obj["Stretched"] = True
            before = poses()
            changes = getattr(self, name)(obj) or {}
            expected = {key: value for key, value in (before | changes).items() if value is not None}
            self.steps.append(lasting_poses())
            self.undone = []
        shown = poses()
        assert shown.keys() == expected.keys()
        for key in (key for key in shown if expected[key] is not ANY):
            close(shown[key], expected[key], 3e-4 * max(np.abs(shown[key]).max(), 1))


def has_unkeyed_changes():
    """Blender drops those whenever it evaluates animation, as it may on undo and does on opening a file."""
    frame, empties = bpy.context.scene.frame_current, [obj for obj in bpy.data.objects if obj.type == "EMPTY"]
    keyed = [(obj, curve) for obj in empties for curve in curves(obj) if curve.data_path == "location"]
    return any(abs(curve.evaluate(frame) - obj.location[curve.array_index]) > 1e-6 for obj, curve in keyed)


def lasting_poses():
    return dict.fromkeys(poses(), ANY) if has_unkeyed_changes() else poses()


ACTIONS = {
    "transform": 3,
    "apply_transform": 3,
    "apply_deltas": 1,
    "set_origin": 1,
    "move_handle": 2,
    "change_frame": 1,
}
ACTIONS |= {"add_modifier": 1, "edit": 1, "bind": 1, "duplicate": 1, "join": 1, "select": 1}
ACTIONS |= {"to_deltas": 1, "clear_location": 1, "parent_again": 0.5, "unpack": 1, "pack": 0.3}
ACTIONS |= {"undo": 5, "redo": 2, "reopen": 1}


@pytest.mark.parametrize("seed", range(int(os.environ.get("HESSIAN_TOOLS_SEQUENCES", 20))))
def test_ordinary_work_never_damages_a_rig(seed, tmp_path):
    user, points = User(seed, tmp_path), POINTS + shapes.noise(POINTS.shape, 0.01, seed) * [1, 1, seed % 2]
    obj = scenes.add_mesh(points, QUADS)
    scenes.select(obj, POINTS[:, 0] > 0.35)
    ops.hessian_handles_from_selection(kind="REGIONS")
    add_handles(obj, points[[0, 60, 110]])[2].location.z += 0.3
    if seed % 4 > 1:
        ops.hessian_bind(posing="RIGID")
    user.reopen()
    odds = np.array(list(ACTIONS.values()))
    names = user.rng.choice(list(ACTIONS), 20, p=odds / odds.sum())
    for index, name in enumerate(names):
        print(index, name)
        user.act(name)

    assert {obj for obj in bpy.context.scene.objects if obj.type == "EMPTY"} == {
        e for o in rigs() for e in empties_of(o)
    }
    for obj in rigs():
        activate(obj)
        ops.hessian_bind()
        for handle in (handle for handle in obj.hessian.handles if handle.kind == "POINT"):
            held = np.dot(handle.shares, pose(obj)[list(handle.vertices)])
            close(held, handle.object.matrix_world.translation, 1e-3 * max(np.abs(held).max(), 1))
        ops.hessian_reset_pose()
        world = np.array(obj.matrix_world)
        close(pose(obj), scenes.stored(obj) @ world[:3, :3].T + world[:3, 3], 1e-3 * max(np.abs(pose(obj)).max(), 1))

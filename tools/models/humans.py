"""MakeHuman's body in metres with Z up, on the rigs that people build: a game skeleton, and Rigify's Human."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import addon_utils
import bpy
import numpy as np
import scenes
from bpy.types import Object
from mathutils import Matrix
from shapes import Array

from .makehuman import MakeHuman

ops = bpy.ops.object
FINGERS = ("index", "middle", "ring", "pinky")
REGION_BONES = {"head": ("head",), "hands": ("hand", "thumb", *FINGERS), "feet": ("foot", "ball")}
"""How the names of the game rig's bones start, for each region but the rest."""


@contextmanager
def _rigify() -> Iterator[None]:
    """Rigify, enabled for a block. bpy hangs at exit if it is left registered."""
    addon_utils.enable("rigify", default_set=True)
    try:
        yield
    finally:
        addon_utils.disable("rigify", default_set=True)


class Human:
    def __init__(self, files: MakeHuman) -> None:
        self.files = files
        self.body = files.vertices("body")
        x, y, z = files.points.T
        self.points = 0.1 * np.column_stack([x, -z, y - y[self.body].min()])
        self.authored = files.weights[self.body]
        """(body's vertices, bones) for the game rig's `files.bones`."""

    def regions(self) -> dict[str, Array]:
        """A mask of the body's vertices for each region, by the bone that has most of them in the author's weights."""
        main_bones = [self.files.bones[index] for index in self.authored.argmax(axis=1)]
        masks = {
            name: np.array([bone.startswith(starts) for bone in main_bones]) for name, starts in REGION_BONES.items()
        }
        return masks | {"rest": ~np.any(list(masks.values()), axis=0)}

    def overlaps(self, body: Object) -> dict[str, float]:
        """For each region, the mean of Σ min(the body's weights on the game rig, the author's)."""
        weights = scenes.weights_of(body, self.files.bones)
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
        shared = np.minimum(weights, self.authored).sum(axis=1)
        return {name: float(shared[mask].mean()) for name, mask in self.regions().items()}

    def stretches(self, body: Object) -> dict[str, float]:
        """For each region, the most that the present pose lengthens an edge of the body, in millimetres."""
        edges = np.array([edge.vertices for edge in body.data.edges]).T
        rest, posed = (
            np.linalg.norm(p[edges[0]] - p[edges[1]], axis=1) for p in (scenes.stored(body), scenes.shown(body))
        )
        return {name: float(1e3 * (posed - rest)[mask[edges[0]]].max()) for name, mask in self.regions().items()}

    def add(self, part: str = "body") -> Object:
        vertices = self.files.vertices(part)
        return scenes.add_mesh(self.points[vertices], np.searchsorted(vertices, self.files.faces[part]), name=part)

    def add_weighted(self, armature: Object, *parts: Object, by_blender: bool = False) -> Object:
        """A body with automatic weights, which any other `parts` get with it."""
        body = self.add()
        scenes.activate(armature, body, *parts)
        if by_blender:
            ops.parent_set(type="ARMATURE_AUTO")
        else:
            ops.hessian_auto_weights()
        return body

    def add_game_rig(self) -> Object:
        table = self._bones("rig.game_engine.json")
        ends = {name: (self._joint(row["head"]), self._joint(row["tail"])) for name, row in table.items()}
        armature = scenes.add_armature(ends, chain=False)
        ops.mode_set(mode="EDIT")
        for bone in armature.data.edit_bones:
            bone.parent = armature.data.edit_bones.get(table[bone.name]["parent"])
        ops.mode_set(mode="OBJECT")
        return armature

    def add_metarig(self) -> Object:
        """Rigify's Human, fitted to the body. It has the places of the deform bones, and is far quicker to make."""
        table = self._bones("rig.rigify.json")
        with _rigify():
            ops.armature_human_metarig_add()
        armature = bpy.context.object
        ops.mode_set(mode="EDIT")
        for bone in armature.data.edit_bones:
            if row := table.get(bone.name):
                bone.head = self._joint(row["head"])
                bone.tail = self._joint(row["tail"])
                bone.roll = row["roll"]
        ops.mode_set(mode="OBJECT")
        return armature

    def add_rigify(self) -> Object:
        self.add_metarig()
        with _rigify():
            bpy.ops.pose.rigify_generate()
            ops.mode_set(mode="OBJECT")
        return bpy.context.object

    def _bones(self, file: str) -> Any:
        table = json.loads((self.files.folder / file).read_text())
        return table.get("bones", table)

    def _joint(self, recipe: dict[str, Any]) -> Array:
        """A place, which the file gives by some of the base mesh's vertices."""
        if recipe["strategy"] == "XYZ":
            place = self.points[recipe["vertex_indices"], [0, 1, 2]]
        elif recipe["strategy"] == "CUBE":
            place = self.points[self.files.vertices(recipe["cube_name"])].mean(axis=0)
        else:
            place = self.points[recipe.get("vertex_indices") or [recipe["vertex_index"]]].mean(axis=0)
        return np.asarray(place + recipe.get("offset", 0))


def _turn(rig: Object, name: str, degrees: float) -> None:
    """Turn a control about its head and the world's X axis."""
    bpy.context.view_layer.update()
    bone = rig.pose.bones[name]
    pivot = Matrix.Translation(bone.head)
    bone.matrix = pivot @ Matrix.Rotation(np.radians(degrees), 4, "X") @ pivot.inverted() @ bone.matrix


def _move(rig: Object, name: str, offset: tuple[float, float, float]) -> None:
    bpy.context.view_layer.update()
    bone = rig.pose.bones[name]
    bone.matrix = Matrix.Translation(offset) @ bone.matrix


def _open_jaw(rig: Object) -> None:
    _turn(rig, "jaw_master", 22)


def _blink(rig: Object) -> None:
    _move(rig, "lid.T.L.002", (0, 0, -0.009))


def _fist(rig: Object) -> None:
    for finger in FINGERS:
        master = rig.pose.bones[f"f_{finger}.01_master.L"]
        master.matrix_basis = Matrix.Rotation(np.radians(70), 4, "X")
        master.scale.y = 0.55  # Rigify curls a finger whose control is shortened.
    rig.pose.bones["thumb.01_master.L"].scale.y = 0.75


def _tiptoe(rig: Object) -> None:
    _turn(rig, "foot_heel_ik.L", 45)


def _crouch(rig: Object) -> None:
    _move(rig, "torso", (0, 0.1, -0.3))
    _turn(rig, "chest", 25)


POSES: dict[str, tuple[str, Callable[[Object], None]]] = {
    "open jaw": ("head", _open_jaw),
    "blink": ("head", _blink),
    "fist": ("hands", _fist),
    "tiptoe": ("feet", _tiptoe),
    "crouch": ("rest", _crouch),
}
"""Poses of the generated Rigify rig, each with the region that it tries."""


def pose(rig: Object, name: str) -> None:
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()
    POSES[name][1](rig)

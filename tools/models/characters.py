"""Weight rigged models afresh, and compare the result with their authors' weights."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
import scenes
from bpy.types import Object
from mathutils import Quaternion
from scipy.spatial import cKDTree
from shapes import Array

NAMES = ("mage", "robot", "platformer", "fox", "sintel", "trex", "cat", "eagle", "snake", "zombie", "mannequiny")
WITHOUT_ANIMATION = ("sintel", "trex", "cat", "eagle", "zombie")
"""These are measured in seeded poses."""


def path_of(name: str) -> Path | None:
    """A model from the folder that HESSIAN_TOOLS_CHARACTERS names, if it is there."""
    folder = os.environ.get("HESSIAN_TOOLS_CHARACTERS")
    return Path(folder, f"{name}.glb") if folder and Path(folder, f"{name}.glb").exists() else None


@dataclass
class Character:
    armature: Object
    meshes: list[Object]
    bones: list[str]
    authored: Array
    points: Array
    """(vertices, 3) at rest, in the world."""
    poses: Array
    """(poses, bones, 4, 4) each bone's motion in the world."""

    def weights(self) -> Array:
        return np.concatenate([scenes.weights_of(obj, self.bones) for obj in self.meshes])

    def faces(self) -> Array:
        firsts = np.cumsum([0, *(len(obj.data.vertices) for obj in self.meshes)])
        return np.concatenate([scenes.triangles_of(obj) + first for obj, first in zip(self.meshes, firsts)])

    def overlap(self, weights: Array | None = None) -> float:
        """The mean over vertices of Σ min(ours, theirs)."""
        return float(
            np.minimum(_four_bones(self.weights() if weights is None else weights), self.authored).sum(1).mean()
        )

    def posed(self, weights: Array, pose: Array) -> Array:
        """As the Armature modifier does it: a vertex without weight stays."""
        blends = (weights @ (pose - np.eye(4))[:, :3].reshape(-1, 12)).reshape(-1, 3, 4)
        return np.asarray(self.points + np.einsum("nij,nj->ni", blends[:, :, :3], self.points) + blends[:, :, 3])

    def errors(self, weights: Array) -> Array:
        """(poses, vertices) the distance from the author's pose, in % of the height or of half the length."""
        width, length, height = np.ptp(self.points, axis=0)
        gaps = [self.posed(_four_bones(weights) - self.authored, pose) - self.points for pose in self.poses]
        return np.asarray(100 * np.linalg.norm(gaps, axis=2) / max(height, length / 2, width / 2))

    def unbind(self) -> None:
        """Leave bare meshes, selected for Ctrl+P."""
        for obj in self.meshes:
            world, obj.parent = obj.matrix_world.copy(), None
            obj.matrix_world = world
            obj.vertex_groups.clear()
            obj.modifiers.clear()
        scenes.activate(self.armature, *self.meshes)

    def merged(self) -> Object:
        """A copy as Blender weights it best: joined, and merged by distance. It is selected for Ctrl+P."""
        obj = scenes.add_mesh(self.points, self.faces(), name="Merged")
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.select_all(action="SELECT")
        bpy.ops.mesh.remove_doubles(threshold=1e-4 * np.ptp(self.points, axis=0).max())
        bpy.ops.object.mode_set(mode="OBJECT")
        scenes.activate(self.armature, obj)
        return obj

    def blenders_weights(self) -> Array:
        """(vertices, bones) from Automatic Weights on a merged copy, which is left selected in place of the meshes."""
        merged = self.merged()
        bpy.ops.object.parent_set(type="ARMATURE_AUTO")
        nearest = cKDTree(scenes.stored(merged)).query(self.points)[1]
        return np.asarray(scenes.weights_of(merged, self.bones)[nearest])


def _four_bones(weights: Array) -> Array:
    """As a glTF export leaves them."""
    kept = weights * (np.argsort(np.argsort(-weights, axis=1), axis=1) < 4)
    return np.asarray(kept / np.maximum(kept.sum(axis=1, keepdims=True), 1e-30))


def _motions(armature: Object) -> Array:
    bpy.context.view_layer.update()
    world = armature.matrix_world
    return np.array(
        [world @ b.matrix @ (world @ b.bone.matrix_local).inverted() for b in armature.pose.bones], dtype=float
    )


def _to_rest(armature: Object) -> None:
    for bone in armature.pose.bones:
        bone.matrix_basis.identity()


def _animated_poses(armature: Object) -> list[Array]:
    """Five frames of each of the file's actions, without any motion of the object itself."""
    data, poses, place = armature.animation_data, [], armature.matrix_basis.copy()
    for strip in [strip for track in getattr(data, "nla_tracks", ()) for strip in track.strips]:
        _to_rest(armature)
        data.use_nla, data.action = False, strip.action
        if hasattr(strip, "action_slot"):
            data.action_slot = strip.action_slot
        for frame in np.linspace(strip.action.frame_range[0], strip.action.frame_range[1], 5):
            bpy.context.scene.frame_set(round(frame))
            armature.matrix_basis = place
            poses.append(_motions(armature))
    return poses


def _seeded_poses(armature: Object, used: Array) -> list[Array]:
    """Twelve, with each bone that the author used turned by up to 45°."""
    rng, poses = np.random.default_rng(0), []
    for _ in range(12):
        for bone in (bone for bone, is_used in zip(armature.pose.bones, used) if is_used):
            bone.matrix_basis = Quaternion(rng.normal(size=3), rng.uniform(0, np.pi / 4)).to_matrix().to_4x4()
        poses.append(_motions(armature))
    return poses


def load(path: Path, only_used_bones: bool = False) -> Character:
    """The skinned meshes of a glTF file, at rest and unbound. Every bone deforms, unless `only_used_bones`."""
    scenes.reset()
    meshes = [obj for obj in scenes.import_model(path) if obj.vertex_groups and obj.find_armature()]
    armature = meshes[0].find_armature()
    names = [bone.name for bone in armature.pose.bones]
    weights = np.concatenate([scenes.weights_of(obj, names) for obj in meshes])
    poses = [] if path.stem in WITHOUT_ANIMATION else _animated_poses(armature)
    armature.animation_data_clear()
    _to_rest(armature)
    poses = poses or _seeded_poses(armature, weights.any(axis=0))
    _to_rest(armature)
    for name, column in zip(names, weights.T):
        armature.data.bones[name].use_deform = bool(column.any()) or not only_used_bones
    points = np.concatenate([scenes.shown(obj) for obj in meshes])
    character = Character(armature, meshes, names, _four_bones(weights), points, np.array(poses))
    character.unbind()
    return character

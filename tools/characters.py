"""Weight rigged models afresh, and compare the result with their authors' weights."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
import scenes
from bpy.types import Object
from shapes import Array


@dataclass
class Character:
    armature: Object
    meshes: list[Object]
    bones: list[str]
    authored: Array

    def weights(self) -> Array:
        return np.concatenate([scenes.weights_of(obj, self.bones) for obj in self.meshes])

    def overlap(self) -> float:
        """The mean over vertices of Σ min(ours, theirs)."""
        weights = self.weights()
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-30)
        return float(np.minimum(weights, self.authored).sum(axis=1).mean())

    def unbind(self) -> None:
        """Leave bare meshes, selected for Ctrl+P."""
        for obj in self.meshes:
            world, obj.parent = obj.matrix_world.copy(), None
            obj.matrix_world = world
            obj.vertex_groups.clear()
            obj.modifiers.clear()
        scenes.activate(self.armature, *self.meshes)


def load(path: Path) -> Character:
    """The skinned meshes of a glTF file, at rest, with only the bones that the author used set to deform."""
    scenes.reset()
    meshes = [obj for obj in scenes.import_model(path) if obj.vertex_groups and obj.find_armature()]
    armature = meshes[0].find_armature()
    armature.animation_data_clear()
    for bone in armature.pose.bones:
        bone.matrix_basis.identity()
    names = [bone.name for bone in armature.data.bones]
    weights = np.concatenate([scenes.weights_of(obj, names) for obj in meshes])
    for bone, column in zip(armature.data.bones, weights.T):
        bone.use_deform = bool(column.any())
    bpy.context.view_layer.update()
    used = weights.any(axis=0)
    character = Character(armature, meshes, [name for name, kept in zip(names, used) if kept], weights[:, used])
    character.unbind()
    return character

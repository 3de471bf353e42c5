"""MakeHuman's body, clothes, rig and weights, from the folder that HESSIAN_TOOLS_MAKEHUMAN names."""

from __future__ import annotations

import json
import os
from pathlib import Path

import bpy
import numpy as np
import scenes
from bpy.types import Object
from shapes import Array


class MakeHuman:
    """The files' own axes are kept, so Y is up."""

    def __init__(self, folder: Path) -> None:
        self.folder, points, name = folder, [], ""
        self.faces: dict[str, list[list[int]]] = {}
        for kind, *words in filter(None, map(str.split, (folder / "base.obj").read_text().splitlines())):
            if kind == "v":
                points.append(words[:3])
            elif kind == "g":
                name = words[0]
            elif kind == "f":
                self.faces.setdefault(name, []).append([int(word.partition("/")[0]) - 1 for word in words])
        self.points = np.array(points, dtype=float)
        listed = json.loads((folder / "weights.game_engine.json").read_text())["weights"]
        self.bones, self.weights = list(listed), np.zeros((len(points), len(listed)))
        for column, entries in enumerate(listed.values()):
            for vertex, weight in entries:
                self.weights[vertex, column] = weight
        self.weights /= np.maximum(self.weights.sum(axis=1, keepdims=True), 1e-30)

    @classmethod
    def find(cls) -> MakeHuman | None:
        folder = os.environ.get("HESSIAN_TOOLS_MAKEHUMAN")
        return cls(Path(folder)) if folder and Path(folder, "base.obj").exists() else None

    def vertices(self, part: str) -> Array:
        return np.unique(self.faces[part])

    def add(self, part: str) -> Object:
        vertices = self.vertices(part)
        return scenes.add_mesh(self.points[vertices], np.searchsorted(vertices, self.faces[part]), name=part)

    def morph(self, name: str) -> Array:
        """(body's vertices, 3) the offsets of a .target file."""
        rows, offsets = np.loadtxt(self.folder / f"{name}.target"), np.zeros(self.points.shape)
        offsets[rows[:, 0].astype(int)] = rows[:, 1:]
        return np.asarray(offsets[self.vertices("body")])

    def add_rigged_body(self) -> Object:
        rig = json.loads((self.folder / "rig.game_engine.json").read_text())

        def place(end: dict) -> Array:
            listed = end.get("vertex_indices") or [end.get("vertex_index")]
            return np.asarray(
                self.points[self.vertices(end["cube_name"]) if "cube_name" in end else listed].mean(axis=0)
            )

        armature = scenes.add_armature({name: (place(b["head"]), place(b["tail"])) for name, b in rig.items()}, False)
        bpy.ops.object.mode_set(mode="EDIT")
        for bone in armature.data.edit_bones:
            bone.parent = armature.data.edit_bones.get(rig[bone.name]["parent"])
        bpy.ops.object.mode_set(mode="OBJECT")
        body = self.add("body")
        for name, column in zip(self.bones, self.weights[self.vertices("body")].T):
            scenes.set_group(body, name, column, column > 0)
        body.modifiers.new("Armature", "ARMATURE").object = armature
        return body

"""Read any vertex group or attribute as it is shown, for drawing."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from bpy.types import Mesh, Object

from ...core.arrays import Array, lengths
from ...core.errors import HessianError
from ..scene import attributes, groups, meshes
from ..scene.active import active_attribute
from ..scene.errors import NothingToDo


@dataclass(frozen=True)
class Field:
    name: str
    values: Array
    """(corners,)"""
    low: float
    high: float


def likely_source(obj: Object, name: str) -> Literal["GROUP", "ATTRIBUTE"]:
    """The kind of field that is meant if none is given: an attribute, unless only a group fits."""
    if name:
        return "GROUP" if name in obj.vertex_groups and name not in obj.data.attributes else "ATTRIBUTE"
    return "GROUP" if obj.vertex_groups.active and not active_attribute(obj, obj.mode) else "ATTRIBUTE"


def resolve(obj: Object, source: str, name: str) -> str:
    """The name of the field that is meant, or an error that says why there is none."""
    if source == "GROUP":
        if not name and not obj.vertex_groups.active:
            raise NothingToDo(f'"{obj.name}" has no vertex group. Add one in its Data properties')
        return str(groups.find_group(obj, name or obj.vertex_groups.active.name).name)
    name = name or attributes.default_name(obj, obj.mode)
    if name not in obj.data.attributes or obj.data.attributes[name].data_type not in attributes.STORAGE:
        attributes.find_smoothable(obj, name)
    if obj.data.attributes[name].domain == "EDGE":
        raise NothingToDo(f'"{name}" lies on edges, which have no area to color. Convert it to points')
    return name


def read_field(shown: Object, source: str, name: str, component: str = "LENGTH") -> Field:
    """A field as one number a face corner of `shown`, an evaluated object whose modifiers have carried it along."""
    mesh: Mesh = shown.data
    corners = meshes.corner_vertices(mesh)
    if source == "GROUP":
        weights = groups.read_weights(shown, np.arange(len(mesh.vertices)), [shown.vertex_groups[name].index])
        return Field(name, weights.values[corners, 0], 0.0, 1.0)
    layer = mesh.attributes.get(name)
    if layer is None or layer.data_type not in attributes.STORAGE or not len(corners):
        raise HessianError(f'The modifiers leave no faces with "{name}" to show. Turn them off')
    values = attributes.read_attribute(layer)
    if values.shape[1] == 1 or component != "LENGTH":
        scalars = values[:, min(max("XYZW".find(component), 0), values.shape[1] - 1)]
    else:
        scalars = values[:, :3] @ [0.2126, 0.7152, 0.0722] if "COLOR" in layer.data_type else lengths(values)
    if layer.domain != "CORNER":
        scalars = scalars[corners if layer.domain == "POINT" else meshes.read_geometry(mesh).face_of]
    finite = scalars[np.isfinite(scalars)]
    return Field(name, scalars, *((float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)))

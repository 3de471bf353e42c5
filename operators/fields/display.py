"""Find the vertex group or attribute that a user means, and read it as one number a face corner, for drawing.

A field's `source` says which of the two it is: "GROUP" or "ATTRIBUTE".
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from bpy.types import Attribute, Mesh, Object

from ...core.arrays import Floats, lengths
from ...core.errors import HessianError
from ..scene import attributes, groups, meshes
from ..scene.active import active_attribute
from ..scene.errors import NothingToDo

LUMINANCE = [0.2126, 0.7152, 0.0722]
"""The shares of linear red, green and blue in a colour's brightness, as in Rec. 709."""


@dataclass(frozen=True)
class Field:
    """A scalar field to draw, with the range of values that its colours should span."""

    values: Floats
    """(corners,)"""
    low: float
    high: float


def likely_source(obj: Object, name: str) -> Literal["GROUP", "ATTRIBUTE"]:
    """The kind of field that is meant if none is given: an attribute, unless only a group fits."""
    if name:
        only_a_group_fits = name in obj.vertex_groups and name not in obj.data.attributes
    else:
        only_a_group_fits = bool(obj.vertex_groups.active) and not active_attribute(obj, obj.mode)
    return "GROUP" if only_a_group_fits else "ATTRIBUTE"


def field_name(obj: Object, source: str, name: str) -> str:
    """`name`, or the active field's if it is empty. Raises an error that says why, if that field cannot be drawn."""
    if source == "GROUP":
        if not name and not obj.vertex_groups.active:
            raise NothingToDo(f'"{obj.name}" has no vertex group. Add one in its Data properties')
        group = groups.find_group(obj, name or obj.vertex_groups.active.name)
        return str(group.name)
    name = name or attributes.default_name(obj, obj.mode)
    layers = obj.data.attributes
    if name not in layers or layers[name].data_type not in attributes.STORAGE:
        attributes.find_smoothable(obj, name)  # This raises the error for a missing attribute or an unusable type.
    if layers[name].domain == "EDGE":
        raise NothingToDo(f'"{name}" lies on edges, which have no area to color. Convert it to points')
    return name


def read_field(shown: Object, source: str, name: str, component: str = "LENGTH") -> Field:
    """A field on the face corners of `shown`, an evaluated object whose modifiers have carried it along.

    A group's range is 0 to 1, and an attribute's is that of its finite values.
    """
    mesh: Mesh = shown.data
    corner_vertices = meshes.corner_vertices(mesh)
    if source == "GROUP":
        weights = groups.read_weights(shown, np.arange(len(mesh.vertices)), [shown.vertex_groups[name].index])
        return Field(weights.values[corner_vertices, 0], low=0.0, high=1.0)

    layer = mesh.attributes.get(name)
    if layer is None or layer.data_type not in attributes.STORAGE or not len(corner_vertices):
        raise HessianError(f'The modifiers leave no faces with "{name}" to show. Turn them off')
    scalars = _read_scalars(layer, component)
    if layer.domain == "POINT":
        scalars = scalars[corner_vertices]
    elif layer.domain != "CORNER":
        scalars = scalars[meshes.read_geometry(mesh).face_of]
    finite = scalars[np.isfinite(scalars)]
    if not len(finite):
        return Field(scalars, low=0.0, high=1.0)
    return Field(scalars, low=float(finite.min()), high=float(finite.max()))


def _read_scalars(layer: Attribute, component: str) -> Floats:
    """(elements,) the channel X, Y, Z or W of an attribute, or its last one if it has fewer.

    The component "LENGTH" is a vector's length or a colour's brightness. A single number keeps its sign.
    """
    values = attributes.read_attribute(layer)
    width = values.shape[1]
    if width == 1:
        return values[:, 0]
    if component != "LENGTH":
        return values[:, min("XYZW".index(component), width - 1)]
    if "COLOR" in layer.data_type:
        return values[:, :3] @ LUMINANCE
    return lengths(values)

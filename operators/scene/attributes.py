"""Read and write mesh attributes as float64 columns, whatever their type. Colours are in linear light.

Adding or removing an attribute can invalidate the references to a mesh's others, so writers and journals go by name.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Attribute, Mesh, Object

from ...core.arrays import Array, Floats, Ints
from ...core.colors import to_linear, to_srgb
from ...core.errors import HessianError
from .active import SMOOTHABLE_TYPES, active_attribute
from .errors import NothingToDo
from .journal import Journal
from .meshes import positions, read_field

TRACER = "hessian_tracer"
"""The temporary attribute in which `traced` sends the stored positions through the modifiers."""


class Storage(NamedTuple):
    """How Blender holds the values of one type of attribute."""

    field: str
    """The property of each element."""
    width: int
    """The numbers in each element."""
    dtype: type[np.generic] = np.float32


STORAGE = {
    "FLOAT": Storage("value", 1),
    "FLOAT2": Storage("vector", 2),
    "FLOAT_VECTOR": Storage("vector", 3),
    "FLOAT_COLOR": Storage("color", 4),
    "BYTE_COLOR": Storage("color_srgb", 4),
    "BOOLEAN": Storage("value", 1, np.bool_),
    "INT": Storage("value", 1, np.int32),
}


class TracedMesh(NamedTuple):
    """A mesh after its modifiers, and where its vertices come from."""

    shown: Mesh
    origins: Floats | None
    """(shown vertices, 3) each one's place on the stored mesh, or None if a modifier lost track of them."""


def default_name(obj: Object, mode: str) -> str:
    """The name of the attribute that the user means when they name none."""
    name = active_attribute(obj, mode)
    if not name:
        raise NothingToDo(f'"{obj.name}" has no active attribute. Add or pick one in its Data properties')
    return name


def find_smoothable(obj: Object, name: str) -> Attribute:
    """The attribute of that name, or an error unless it holds floats on points, corners or faces."""
    layer = obj.data.attributes.get(name)
    if layer is None:
        hint = "That is a vertex group, so use the weight tools" if name in obj.vertex_groups else "Check the name"
        raise NothingToDo(f'"{obj.name}" has no attribute named "{name}". {hint}')
    if layer.data_type not in SMOOTHABLE_TYPES or layer.domain not in ("POINT", "CORNER", "FACE"):
        raise NothingToDo(
            f'"{name}" has the unsupported type or domain {layer.data_type} on {layer.domain}. '
            "Convert it to a float, vector or color on points, face corners or faces"
        )
    if not len(layer.data):
        raise NothingToDo(f'"{obj.name}" has no faces, so "{name}" holds nothing. Use an attribute on points')
    return layer


def read_attribute(layer: Attribute) -> Floats:
    """(elements, width) the attribute's values."""
    storage = STORAGE[layer.data_type]
    stored = read_field(layer.data, storage.field, storage.dtype, storage.width)
    return _decoded(layer, stored)


def write_attribute(mesh: Mesh, name: str, values: Array, journal: Journal) -> None:
    """Replace all values of an attribute that exists."""
    journal.callback(_store, mesh, name, read_attribute(mesh.attributes[name]))
    _store(mesh, name, values)


def _store(mesh: Mesh, name: str, values: Array) -> None:
    layer = mesh.attributes[name]
    field = STORAGE[layer.data_type].field
    layer.data.foreach_set(field, _encoded(layer, values).ravel())
    mesh.update_tag()


def write_last(mesh: Mesh, name: str, values: Floats) -> None:
    """Replace the values (elements, width) of the last elements, which are new and so need no journal."""
    layer = mesh.attributes[name]
    storage = STORAGE[layer.data_type]
    stored = read_field(layer.data, storage.field, storage.dtype, storage.width).reshape(-1, storage.width)
    stored[len(stored) - len(values) :] = _encoded(layer, values)
    layer.data.foreach_set(storage.field, stored.ravel())
    mesh.update_tag()


def read_elements(mesh: Mesh, name: str, elements: Ints) -> Floats:
    """(elements, width) a few values of a vector or a colour, without reading the rest."""
    layer = mesh.attributes[name]
    data = layer.data
    field = STORAGE[layer.data_type].field
    stored = np.array([getattr(data[index], field)[:] for index in elements.tolist()])
    return _decoded(layer, stored)


def write_elements(mesh: Mesh, name: str, elements: Ints, values: Floats, journal: Journal) -> None:
    """Replace a few values (elements, width) of a vector or a colour, without writing the rest."""
    journal.callback(_store_elements, mesh, name, elements, read_elements(mesh, name, elements))
    _store_elements(mesh, name, elements, values)


def _store_elements(mesh: Mesh, name: str, elements: Ints, values: Floats) -> None:
    layer = mesh.attributes[name]
    data = layer.data
    field = STORAGE[layer.data_type].field
    for index, value in zip(elements.tolist(), _encoded(layer, values).tolist(), strict=True):
        setattr(data[index], field, value)
    mesh.update_tag()


def _decoded(layer: Attribute, stored: Array) -> Floats:
    """(elements, width) what Blender stores, as float64 and with byte colours in linear light."""
    values = stored.astype(np.float64).reshape(-1, STORAGE[layer.data_type].width)
    if layer.data_type == "BYTE_COLOR":
        values[:, :3] = to_linear(values[:, :3])
    return values


def _encoded(layer: Attribute, values: Array) -> Array:
    """The values as Blender stores them. Byte colours become sRGB, rounded to the nearest of their 256 levels."""
    if layer.data_type == "BYTE_COLOR":
        values = np.column_stack([to_srgb(values[:, :3]), values[:, 3]]).clip(0, 1)
        values = np.round(255 * values) / 255
    return np.ascontiguousarray(values, dtype=STORAGE[layer.data_type].dtype)


def put_on_points(obj: Object, name: str, values: Array, journal: Journal, kind: str = "FLOAT") -> None:
    """Write a point attribute of the type `kind`, and make it if need be. The active attribute stays the active one."""
    mesh = obj.data
    layer = mesh.attributes.get(name)
    is_other_kind = layer and (layer.data_type != kind or layer.domain != "POINT")
    if name in obj.vertex_groups or is_other_kind:
        raise HessianError(f'The name "{name}" is taken by other data on "{obj.name}". Rename that first')
    if layer:
        write_attribute(mesh, name, values, journal)
        return
    active_name = getattr(mesh.attributes.active, "name", None)
    mesh.attributes.new(name, kind, "POINT")
    journal.callback(remove_attribute, mesh, name)
    _activate(mesh, active_name)
    _store(mesh, name, values)


def remove_attribute(mesh: Mesh, name: str) -> None:
    """Remove an attribute if it exists. Another that is active stays the active one."""
    if name in mesh.attributes:
        active_name = getattr(mesh.attributes.active, "name", None)
        mesh.attributes.remove(mesh.attributes[name])
        _activate(mesh, active_name)


def _activate(mesh: Mesh, name: str | None) -> None:
    if name is not None and name in mesh.attributes:
        mesh.attributes.active = mesh.attributes[name]


@contextmanager
def traced(obj: Object) -> Iterator[TracedMesh]:
    """The mesh as it is shown, and where on the stored mesh each of its vertices comes from, for the length of a block.

    Modifiers may change the topology, but most carry attributes along, such as a copy of the stored positions.
    """
    with Journal() as journal:  # Outside a transaction a journal always takes its writes back.
        put_on_points(obj, TRACER, positions(obj.data), journal, "FLOAT_VECTOR")
        shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        tracer = shown.attributes.get(TRACER)
        origins = read_attribute(tracer) if tracer and tracer.domain == "POINT" else None
        yield TracedMesh(shown, origins)

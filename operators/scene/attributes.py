"""Read and write mesh attributes as float64 columns. Colours are in linear light."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Attribute, Mesh, Object

from ...core.arrays import Array
from ...core.colors import to_linear, to_srgb
from ...core.errors import HessianError
from .active import SMOOTHABLE_TYPES, active_attribute
from .errors import NothingToDo
from .journal import Journal
from .meshes import positions, read

TRACER = "hessian_tracer"


class Storage(NamedTuple):
    field: str
    width: int
    dtype: type = np.float32


STORAGE = {
    "FLOAT": Storage("value", 1),
    "FLOAT2": Storage("vector", 2),
    "FLOAT_VECTOR": Storage("vector", 3),
    "FLOAT_COLOR": Storage("color", 4),
    "BYTE_COLOR": Storage("color_srgb", 4),
    "BOOLEAN": Storage("value", 1, bool),
    "INT": Storage("value", 1, np.int32),
}


def default_name(obj: Object, mode: str) -> str:
    """The name of the attribute that the user means when they name none."""
    name = active_attribute(obj, mode)
    if not name:
        raise NothingToDo(f'"{obj.name}" has no active attribute. Add or pick one in its Data properties')
    return name


def find_smoothable(obj: Object, name: str) -> Attribute:
    """The attribute of that name, if it holds floats on points, corners or faces."""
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


def read_attribute(layer: Attribute) -> Array:
    """(elements, width) the attribute's values."""
    storage = STORAGE[layer.data_type]
    return _decoded(layer, read(layer.data, storage.field, storage.dtype, storage.width))


def _decoded(layer: Attribute, stored: Array) -> Array:
    values = stored.astype(np.float64).reshape(-1, STORAGE[layer.data_type].width)
    if layer.data_type == "BYTE_COLOR":
        values[:, :3] = to_linear(values[:, :3])
    return values


def write_attribute(mesh: Mesh, name: str, values: Array, journal: Journal) -> None:
    journal.callback(_store, mesh, name, read_attribute(mesh.attributes[name]))
    _store(mesh, name, values)


def _store(mesh: Mesh, name: str, values: Array) -> None:
    layer = mesh.attributes[name]
    layer.data.foreach_set(STORAGE[layer.data_type].field, _encoded(layer, values).ravel())
    mesh.update_tag()


def _encoded(layer: Attribute, values: Array) -> Array:
    if layer.data_type == "BYTE_COLOR":
        values = np.round(255 * np.column_stack([to_srgb(values[:, :3]), values[:, 3]]).clip(0, 1)) / 255
    return np.ascontiguousarray(values, dtype=STORAGE[layer.data_type].dtype)


def read_elements(mesh: Mesh, name: str, elements: Array) -> Array:
    """(elements, width) a few values of a vector or a colour, without reading the rest."""
    layer = mesh.attributes[name]
    data, field = layer.data, STORAGE[layer.data_type].field
    return _decoded(layer, np.array([getattr(data[index], field)[:] for index in elements.tolist()]))


def write_elements(mesh: Mesh, name: str, elements: Array, values: Array, journal: Journal) -> None:
    journal.callback(_store_elements, mesh, name, elements, read_elements(mesh, name, elements))
    _store_elements(mesh, name, elements, values)


def _store_elements(mesh: Mesh, name: str, elements: Array, values: Array) -> None:
    layer = mesh.attributes[name]
    data, field = layer.data, STORAGE[layer.data_type].field
    for index, value in zip(elements.tolist(), _encoded(layer, values).tolist(), strict=True):
        setattr(data[index], field, value)
    mesh.update_tag()


def put_on_points(obj: Object, name: str, values: Array, journal: Journal, kind: str = "FLOAT") -> None:
    """Write a point attribute, and make it if need be. The active attribute stays the active one."""
    mesh = obj.data
    layer = mesh.attributes.get(name)
    if name in obj.vertex_groups or (layer and (layer.data_type, layer.domain) != (kind, "POINT")):
        raise HessianError(f'The name "{name}" is taken by other data on "{obj.name}". Rename that first')
    if layer:
        write_attribute(mesh, name, values, journal)
        return
    active = getattr(mesh.attributes.active, "name", None)
    mesh.attributes.new(name, kind, "POINT")
    journal.callback(remove_attribute, mesh, name)
    _activate(mesh, active)
    _store(mesh, name, values)


@contextmanager
def traced(obj: Object) -> Iterator[tuple[Mesh, Array | None]]:
    """The mesh as it is shown, and where on the stored mesh each of its vertices comes from, if that can be told.

    Modifiers may change the topology, but most carry attributes along, such as a copy of the stored positions.
    """
    with Journal() as journal:
        put_on_points(obj, TRACER, positions(obj.data), journal, "FLOAT_VECTOR")
        shown = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        layer = shown.attributes.get(TRACER)
        yield shown, read_attribute(layer) if layer and layer.domain == "POINT" else None


def remove_attribute(mesh: Mesh, name: str) -> None:
    if name in mesh.attributes:
        active = getattr(mesh.attributes.active, "name", None)
        mesh.attributes.remove(mesh.attributes[name])
        _activate(mesh, active)


def _activate(mesh: Mesh, name: str | None) -> None:
    if name is not None and name in mesh.attributes:
        mesh.attributes.active = mesh.attributes[name]

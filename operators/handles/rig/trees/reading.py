"""Read a rigid rig's tables in nodes, by the names of their fields in `core/handles/rigid/tables.py`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from bpy.types import Image

from . import tables
from .formulas import Graph, Value

Inputs = dict[str, Value]
"""What a stage gets for a table that `inputs_for` describes."""
Rows = Callable[[Any], Value]
"""A function from a row's index to its vector, which is zero beyond the last row."""


def inputs_for(image: Image, table: str) -> dict[str, Any]:
    """The values by which a stage finds one table. All rigs share the stages, so none can be built into them."""
    texel = tables.texel(image)
    inputs: dict[str, Any] = {"image": image, "texel": texel}
    for name, part in tables.layout(image).items():
        owner, field = name.split(".")
        if owner != table:
            continue
        # The image wraps around, so one product finds both the row and the column of a pixel.
        inputs[field] = tuple((part.first + 0.5) * step for step in texel)
        rows, columns = part.grid
        if part.is_list:
            inputs["count"] = columns
        else:
            inputs[f"{field}.rows"] = rows
            inputs[f"{field}.columns"] = columns
    return inputs


class Table:
    """One table, within a stage. Its lists are fields that have each item at its index."""

    def __init__(self, g: Graph, inputs: Inputs) -> None:
        self._g = g
        self._inputs = inputs

    @property
    def count(self) -> Value:
        """The items of each of its lists."""
        return self._inputs["count"]

    def rows(self, name: str) -> Value:
        return self._inputs[f"{name}.rows"]

    def sources(self, name: str) -> Value:
        return self._inputs[f"{name}.columns"]

    def vectors(self, name: str, skipped: Value | None = None) -> Value:
        """The vectors of an array in their order, perhaps without so many at its start."""
        g = self._g
        start = self._inputs[name]
        if skipped is not None:
            start = start + self._inputs["texel"] * skipped
        place = self._steps + start
        given = {"Image": self._inputs["image"], "Vector": place}
        return g.value("GeometryNodeImageTexture", given, interpolation="Closest")

    def numbers(self, name: str) -> Value:
        red, _, _ = self.vectors(name).parts()
        return red

    def indices(self, name: str) -> Value:
        return self._g.value("FunctionNodeFloatToInt", {"Float": self.numbers(name)})

    def columns(self, name: str) -> list[Value]:
        """The three columns of a list of matrices."""
        return [self.vectors(name), self.vectors(name, self.count), self.vectors(name, self.count * 2)]

    def grid(self, name: str) -> Value:
        """A product table, as `grid_of` gives it."""
        return grid_of(self._g, self.rows(name), self.sources(name), self.vectors(name))

    @cached_property
    def _steps(self) -> Value:
        """The way from an array's first pixel to that of each index, in texture coordinates."""
        return self._inputs["texel"] * self._g.index()


def grid_of(g: Graph, rows: Value, sources: Value, entries: Value) -> Value:
    """A curve for each row, with a point for each source, which has the vector `entry` and the source's `column`.

    Blender takes means over curves, so the `entries` are scaled up.
    """
    line = g.value("GeometryNodeMeshLine", {"Count": sources})
    curve = g.store(g.value("GeometryNodeMeshToCurve", {"Mesh": line}), column=g.index())
    curves = g.value("GeometryNodeDuplicateElements", {"Geometry": curve, "Amount": rows}, domain="SPLINE")
    return g.store(curves, entry=entries * sources)


def row_sums(g: Graph, grid: Value, term: Callable[[Value], Value]) -> Rows:
    """Σ term(k) over each row of a `grid`. The term must be linear in k."""
    terms = term(g.attribute("entry", "VECTOR"))
    on_points = g.value("GeometryNodeFieldOnDomain", {"Value": terms}, data_type="FLOAT_VECTOR")
    summed = g.store(grid, "CURVE", row=on_points)
    row = g.attribute("row", "VECTOR")
    return lambda index: g.sample(summed, row, index, "CURVE")


def of_source(g: Graph, sources: Value, field: Value) -> Value:
    """A `field` of the points `sources`, for each entry of a grid."""
    return g.sample(sources, field, g.attribute("column", "INT"))


def weighted_sum(g: Graph, grid: Value, sources: Value, matrices: Value) -> Rows:
    """Σ M k, where M is the field `matrices`, or rotations, of the points `sources`."""
    return row_sums(g, grid, lambda entry: of_source(g, sources, matrices) @ entry)


def product(g: Graph, grid: Value, sources: Value, matrices: Value) -> Rows:
    """Σ (M − I) k, likewise."""
    return row_sums(g, grid, lambda entry: of_source(g, sources, matrices) @ entry - entry)


def blocks(g: Graph, rows: Rows, size: Value, count: int) -> list[Value]:
    """The rows of a product as `count` lists of this `size`, which follow each other."""
    index = g.index()
    return [rows(index + size * block if block else index) for block in range(count)]

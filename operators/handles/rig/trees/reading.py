"""Read a rigid rig's tables in nodes, by the names of their fields in `core/handles/rigid/tables.py`."""

from collections.abc import Callable
from typing import Any

from bpy.types import Image

from . import tables
from .formulas import ZERO, Graph, Value

Inputs = dict[str, Value]
"""What a stage gets for a table that `inputs_for` describes."""
Rows = Callable[[Any], Value]
"""A function from a row's index to its vector, which is zero beyond the last row."""


def inputs_for(image: Image, table: str) -> dict[str, Any]:
    """The values by which a stage finds one table. All rigs share the stages, so none can be built into them."""
    inputs: dict[str, Any] = {"image": image, "texel": tables.texel(image)}
    for name, part in tables.layout(image).items():
        owner, field = name.split(".")
        if owner == table:
            inputs[field] = (part.first, *part.grid)
    return inputs


class Table:
    """One table, within a stage. Its lists are fields that have each item at its index."""

    def __init__(self, g: Graph, inputs: Inputs) -> None:
        self._g = g
        self._inputs = inputs
        self._parts: dict[str, list[Value]] = {}
        self._half_texel = inputs["texel"] * 0.5

    def count(self, name: str) -> Value:
        """The items of a list, or the sources of a product."""
        _, _, columns = self._part(name)
        return columns

    def rows(self, name: str) -> Value:
        _, rows, _ = self._part(name)
        return rows

    def vectors(self, name: str, skipped: Value | None = None) -> Value:
        """A list of vectors, perhaps without so many at its start."""
        g = self._g
        first, _, _ = self._part(name)
        if skipped is not None:
            first = first + skipped
        # The image wraps around, so one product finds both the row and the column of a pixel.
        start = g.math("MULTIPLY_ADD", first, self._inputs["texel"], self._half_texel)
        place = g.math("MULTIPLY_ADD", g.index(), self._inputs["texel"], start)
        given = {"Image": self._inputs["image"], "Vector": place}
        return g.math("ADD", g.value("GeometryNodeImageTexture", given, interpolation="Closest"), ZERO)

    def numbers(self, name: str) -> Value:
        red, _, _ = self.vectors(name).parts()
        return red

    def columns(self, name: str) -> list[Value]:
        """The three columns of a list of matrices."""
        return [self.vectors(name, self.count(name) * axis) for axis in range(3)]

    def grid(self, name: str) -> Value:
        """A product table as a curve for each row, whose points have the vector `entry` and their source's `column`.

        Blender takes means over curves, so the entries are scaled up.
        """
        g = self._g
        line = g.value("GeometryNodeMeshLine", {"Count": self.count(name)})
        curve = g.store(g.value("GeometryNodeMeshToCurve", {"Mesh": line}), column=g.index())
        given = {"Geometry": curve, "Amount": self.rows(name)}
        curves = g.value("GeometryNodeDuplicateElements", given, domain="SPLINE")
        return g.store(curves, entry=self.vectors(name) * self.count(name))

    def _part(self, name: str) -> list[Value]:
        if name not in self._parts:
            self._parts[name] = self._inputs[name].parts()
        return self._parts[name]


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
    """Σ M k, where M is the field `matrices` of the points `sources`."""
    return row_sums(g, grid, lambda entry: of_source(g, sources, matrices) @ entry)


def product(g: Graph, grid: Value, sources: Value, matrices: Value) -> Rows:
    """Σ (M − I) k, likewise."""
    return row_sums(g, grid, lambda entry: of_source(g, sources, matrices) @ entry - entry)


def blocks(g: Graph, rows: Rows, size: Value, count: int) -> list[Value]:
    """The rows of a product as `count` lists of this `size`, which follow each other."""
    index = g.index()
    return [rows(index + size * block if block else index) for block in range(count)]

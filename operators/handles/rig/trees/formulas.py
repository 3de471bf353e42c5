"""Write Geometry Nodes as formulas. Each operation on a `Value` adds a node to its tree."""

from collections.abc import Callable, Sequence
from typing import Any

from bpy.types import NodeSocket

from ....scene.node_trees import TreeBuilder, socket

DATA_TYPES = {"VALUE": "FLOAT", "INT": "INT", "BOOLEAN": "BOOLEAN", "VECTOR": "FLOAT_VECTOR"}
DATA_TYPES |= {"MATRIX": "FLOAT4X4", "ROTATION": "QUATERNION"}
AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
ZERO = (0.0, 0.0, 0.0)
LAST_COLUMN = 20
"""In the node editor, a new row of nodes starts after this one."""


class Value:
    """An output socket. Arithmetic is by component, and `@` multiplies by a matrix's linear part or by a rotation."""

    def __init__(self, graph: "Graph", output: NodeSocket) -> None:
        self.graph = graph
        self.output = output

    @property
    def kind(self) -> str:
        """The socket's type. A colour counts as a vector, into which Blender converts it."""
        return "VECTOR" if self.output.type == "RGBA" else str(self.output.type)

    def __add__(self, other: Any) -> "Value":
        return self.graph.math("ADD", self, other)

    def __sub__(self, other: Any) -> "Value":
        return self.graph.math("SUBTRACT", self, other)

    def __rsub__(self, other: Any) -> "Value":
        return self.graph.math("SUBTRACT", other, self)

    def __mul__(self, other: Any) -> "Value":
        if isinstance(other, Value) and self.kind == "VECTOR" and other.kind != "VECTOR":
            # This spares the conversion of the number into a vector, which costs as much as a node.
            return self.graph.value("ShaderNodeVectorMath", {"Vector": self, "Scale": other}, operation="SCALE")
        return self.graph.math("MULTIPLY", self, other)

    def __truediv__(self, other: Any) -> "Value":
        """Division by zero gives zero."""
        return self.graph.math("DIVIDE", self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __matmul__(self, other: Any) -> "Value":
        if isinstance(other, Value) and other.kind == "MATRIX":
            return self.graph.value("FunctionNodeMatrixMultiply", {"Matrix": self, "Matrix_001": other})
        if isinstance(other, Value) and other.kind == "ROTATION":
            given = {"Rotation": other, "Rotate By": self}
            return self.graph.value("FunctionNodeRotateRotation", given, rotation_space="GLOBAL")
        if self.kind == "ROTATION":
            return self.graph.value("FunctionNodeRotateVector", {"Rotation": self, "Vector": other})
        return self.graph.value("FunctionNodeTransformDirection", {"Transform": self, "Direction": other})

    def at(self, point: Any) -> "Value":
        """The image of a point under this matrix."""
        return self.graph.value("FunctionNodeTransformPoint", {"Transform": self, "Vector": point})

    def dot(self, other: Any) -> "Value":
        return self.graph.math("DOT_PRODUCT", self, other)

    def cross(self, other: Any) -> "Value":
        return self.graph.math("CROSS_PRODUCT", self, other)

    def length(self) -> "Value":
        return self.graph.math("LENGTH", self)

    def unit(self) -> "Value":
        return self.graph.math("NORMALIZE", self)

    def __abs__(self) -> "Value":
        return self.graph.math("ABSOLUTE", self)

    def clamped(self) -> "Value":
        return self.graph.value("ShaderNodeClamp", {"Value": self})

    def parts(self) -> list["Value"]:
        node = self.graph.node("ShaderNodeSeparateXYZ", {"Vector": self})
        return [Value(self.graph, socket(node.outputs, letter)) for letter in "XYZ"]


class Graph:
    """Adds nodes to one tree."""

    def __init__(self, builder: TreeBuilder) -> None:
        self.builder = builder
        self._index: Value | None = None

    def node(self, kind: str, inputs: dict[str, Any] | None = None, **properties: Any) -> Any:
        if self.builder.column > LAST_COLUMN:
            self.builder.column = 0
            self.builder.row += 2
        plain = {name: each.output if isinstance(each, Value) else each for name, each in (inputs or {}).items()}
        return self.builder.add(kind, plain, **properties)

    def value(self, kind: str, inputs: dict[str, Any] | None = None, output: str = "", **properties: Any) -> Value:
        """Add a node, and return the named output or else its first."""
        outputs = self.node(kind, inputs, **properties).outputs
        return Value(self, socket(outputs, output) if output else next(each for each in outputs if each.enabled))

    def math(self, operation: str, *operands: Any) -> Value:
        is_vector = [isinstance(x, tuple) or (isinstance(x, Value) and x.kind == "VECTOR") for x in operands]
        if not any(is_vector):
            names = ("Value", "Value_001", "Value_002")
            return self.value("ShaderNodeMath", dict(zip(names, operands, strict=False)), operation=operation)
        vectors = [(x, x, x) if isinstance(x, float | int) else x for x in operands]
        names = ("Vector", "Vector_001", "Vector_002")
        return self.value("ShaderNodeVectorMath", dict(zip(names, vectors, strict=False)), operation=operation)

    def vector(self, x: Any, y: Any, z: Any) -> Value:
        return self.value("ShaderNodeCombineXYZ", {"X": x, "Y": y, "Z": z})

    def matrix(self, columns: Sequence[Any]) -> Value:
        """From three columns, and perhaps a translation."""
        parts = [each.parts() if isinstance(each, Value) else each for each in columns]
        entries = {f"Column {j} Row {i}": x for j, column in enumerate(parts, 1) for i, x in enumerate(column, 1)}
        return self.value("FunctionNodeCombineMatrix", entries)

    def rotation(self, vector: Any, angle: Value) -> Value:
        return self.value("FunctionNodeAxisAngleToRotation", {"Axis": vector, "Angle": angle})

    def inverted(self, rotation: Value) -> Value:
        return self.value("FunctionNodeInvertRotation", {"Rotation": rotation})

    def transposed(self, matrix: Value) -> Value:
        return self.value("FunctionNodeTransposeMatrix", {"Matrix": matrix})

    def switch(self, condition: Value, yes: Value, no: Any) -> Value:
        kind = "FLOAT" if yes.kind == "VALUE" else yes.kind
        return self.value("GeometryNodeSwitch", {"Switch": condition, "True": yes, "False": no}, input_type=kind)

    def index(self) -> Value:
        if self._index is None:
            self._index = self.value("GeometryNodeInputIndex")
        return self._index

    def position(self) -> Value:
        return self.value("GeometryNodeInputPosition")

    def points(self, count: Value, position: Any = ZERO) -> Value:
        return self.value("GeometryNodePoints", {"Count": count, "Position": position})

    def point_count(self, points: Value) -> Value:
        return self.value("GeometryNodeAttributeDomainSize", {"Geometry": points}, component="POINTCLOUD")

    def attribute(self, name: Any, kind: str) -> Value:
        return self.value("GeometryNodeInputNamedAttribute", {"Name": name}, data_type=DATA_TYPES[kind])

    def store(self, geometry: Value, domain: str = "POINT", **fields: Value) -> Value:
        """Store the fields in turn, under their names."""
        for name, field in fields.items():
            given = {"Geometry": geometry, "Name": name, "Value": field}
            geometry = self.value(
                "GeometryNodeStoreNamedAttribute", given, data_type=DATA_TYPES[field.kind], domain=domain
            )
        return geometry

    def capture(self, geometry: Value, *fields: Value) -> list[Value]:
        """The geometry, then each field as evaluated once on its points."""
        node = self.node("GeometryNodeCaptureAttribute", {"Geometry": geometry})
        for index, field in enumerate(fields):
            node.capture_items.new("FLOAT" if field.kind == "VALUE" else field.kind, f"Field {index}")
            self.builder.tree.links.new(field.output, socket(node.inputs, f"Field {index}"))
        names = ["Geometry", *(f"Field {index}" for index in range(len(fields)))]
        return [Value(self, socket(node.outputs, name)) for name in names]

    def sample(self, geometry: Value, field: Value, index: Any, domain: str = "POINT") -> Value:
        """A field of other geometry, which is zero beyond its last index."""
        given = {"Geometry": geometry, "Value": field, "Index": index}
        return self.value("GeometryNodeSampleIndex", given, data_type=DATA_TYPES[field.kind], domain=domain)

    def chained(self, first: Value, first_field: Value, count: Value, second: Value, second_field: Value) -> Value:
        """A field with the `count` values of one geometry's field, and after them those of another's."""
        index = self.index()
        is_first = self.math("LESS_THAN", index, count)
        return self.switch(
            is_first, self.sample(first, first_field, index), self.sample(second, second_field, index - count)
        )

    def total(self, field: Value, group: Any) -> Value:
        given = {"Value": field, "Group Index": group}
        return self.value("GeometryNodeAccumulateField", given, "Total", data_type=DATA_TYPES[field.kind])

    def repeat(self, count: Any, state: Sequence[Value], step: Callable[..., Sequence[Value]]) -> list[Value]:
        """The `state` after `count` rounds of `step`, which takes the round's index and then the state."""
        first = self.node("GeometryNodeRepeatInput")
        last = self.node("GeometryNodeRepeatOutput")
        first.pair_with_output(last)
        last.repeat_items.clear()
        state = [self.math("ADD", 0, 0), *state]
        names = [f"State {index}" for index in range(len(state))]
        links = self.builder.tree.links
        for name, each in zip(names, state, strict=True):
            last.repeat_items.new("FLOAT" if each.kind == "VALUE" else each.kind, name)
            links.new(each.output, socket(first.inputs, name))
        links.new(self.math("ADD", count, 0).output, socket(first.inputs, "Iterations"))
        index, *inner = (Value(self, socket(first.outputs, name)) for name in names)
        for name, each in zip(names, [index + 1, *step(index, *inner)], strict=True):
            links.new(each.output, socket(last.inputs, name))
        return [Value(self, socket(last.outputs, name)) for name in names[1:]]

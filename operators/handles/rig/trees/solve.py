"""The rigid solve as nodes. Each stage follows its namesake in `core/handles/rigid.py`, which explains the method.

The tables lie one after another in an image, and an input named after a table is its first pixel.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from bpy.types import Image

from .....core.handles.rigid import solve as rigid
from . import tables
from .formulas import AXES, ZERO, Graph, Value
from .stages import call

Reader = Callable[[Any], Value]


class Solved(NamedTuple):
    """A frame's pose as two clouds of points, in the mesh's space."""

    maps: Value
    """A point for each carrier, with the matrix `map`."""
    moves: Value
    """A point for each handle, with the vectors `move` of its bubble and `normal` for a depth of 1, and the float
    `spread`: its rank in depth while parts of a flat mesh overlap, and else 0."""


def add_solver(g: Graph, image: Image, space: Value, motions: Value, bends: Value) -> Solved:
    """Add the nodes that solve a frame by the tables in `image`. `space` is the matrix into the unit space.

    `motions` and `bends` are fields with each handle's motion in the unit space, and its angle of bend, at its index.
    """
    layout = tables.layout(image)
    counts = tables.counts(image)
    known: dict[str, Any] = {name: part.first for name, part in layout.items()}
    known |= {"image": image, "texel": tables.texel(image), "space": space, "is_flat": int(counts.is_flat)}
    known |= {"count": counts.handles, "cluster_count": layout["clusters"].rows, "carrier_count": counts.carriers}
    known["sample_count"] = layout["samples"].rows
    known["fit"], known["sources"] = call(g, best_fit, motions=motions, **known)
    (known["rotations"],) = call(g, descend, **known)
    return Solved(*call(g, unknowns, **known))


def reader(g: Graph, image: Value, texel: Value) -> Reader:
    """A function from an index to that pixel's vector. The image wraps around, so one product finds row and column."""

    def read(index: Any) -> Value:
        place = g.math("MULTIPLY_ADD", index, texel, texel * 0.5)
        pixel = g.value("GeometryNodeImageTexture", {"Image": image, "Vector": place}, interpolation="Closest")
        return g.math("ADD", pixel, ZERO)

    return read


def _records(g: Graph, read: Reader, first: Value, size: int) -> list[Value]:
    """The `size` vectors that a table holds for each point."""
    start = g.math("MULTIPLY_ADD", g.index(), size, first)
    return [read(start + index) for index in range(size)]


def _table(g: Graph, read: Reader, first: Value, rows: Value, sources: Value) -> Value:
    """A product table as a curve for each row. Blender takes means over curves, so the entries are scaled up."""
    line = g.value("GeometryNodeMeshToCurve", {"Mesh": g.value("GeometryNodeMeshLine", {"Count": sources})})
    curves = g.value(
        "GeometryNodeDuplicateElements", {"Geometry": g.store(line, column=g.index()), "Amount": rows}, domain="SPLINE"
    )
    return g.store(curves, entry=read(first + g.index()) * sources)


def _product(g: Graph, table: Value, matrices: Value | None, is_change: bool = True) -> Callable[[Any], Value]:
    """A function from a row's index to Σ (M − I) k, or to Σ M k if it is no change. Without matrices it gives Σ k."""
    entry = g.attribute("entry", "VECTOR")
    terms = entry if matrices is None else matrices @ entry - entry if is_change else matrices @ entry
    rows = g.store(table, "CURVE", row=g.value("GeometryNodeFieldOnDomain", {"Value": terms}, data_type="FLOAT_VECTOR"))
    return lambda index: g.sample(rows, g.attribute("row", "VECTOR"), index, "CURVE")


def _by_column(g: Graph, sources: Value, name: str, first: Value | None = None) -> Value:
    """The matrix attribute `name` of each table entry's source."""
    column = g.attribute("column", "INT")
    return g.sample(sources, g.attribute(name, "MATRIX"), column if first is None else column + first)


def best_fit(
    g: Graph, image: Value, texel: Value, handles: Value, count: Value, is_flat: Value, motions: Value
) -> tuple[Value, Value]:
    """A point for each handle with its body's `frame` and `freedom`, and the sources that products take as `given`."""
    points, place, offset, along, across, labels, motion = g.capture(
        g.points(count), *_records(g, reader(g, image, texel), handles, 5), motions
    )
    body, held, _ = labels.parts()
    columns, goal, one = [motion @ axis for axis in AXES], motion.at(place), g.math("ADD", 1, 0)
    points, members, holders = g.capture(points, g.total(one, body), g.total(held, body))

    def mean(field: Value) -> Value:
        return g.total(field, body) / members

    votes = 1 - held * g.math("LESS_THAN", holders, members)
    voters = g.total(votes, body)
    gaps = [column - g.total(column * votes, body) / voters for column in columns]
    weight = votes * g.math("POWER", _squares(gaps) + 1e-3, -6)
    points, weight, centre = g.capture(points, weight, mean(goal))
    goals, weights = goal - centre, g.total(weight, body)
    points, *sums = g.capture(
        points,
        *(g.total(column * weight, body) / weights for column in columns),
        *(mean(goals * part) for part in offset.parts()),
        mean(g.vector(offset.dot(offset), abs(goals.length() - offset.length()) * offset.length(), 0)),
    )
    prior, covariance, (size, misfit, _) = sums[:3], sums[3:6], sums[6].parts()
    old, new, side = (g.matrix(prior) @ along).unit(), (g.matrix(covariance) @ along).unit(), g.matrix(prior) @ across
    side = side - (old + new) * (side.dot(new) / g.math("MAXIMUM", 1 + old.dot(new), 1e-4))
    doubt = 0.3 * misfit + 1e-12
    matrix = [c + side * part + p * doubt for c, part, p in zip(covariance, across.unit().parts(), prior, strict=True)]
    normal = prior[0].cross(prior[1]).unit()
    lift = mean(abs(goals.dot(normal) - offset.parts()[2]))
    matrix[2] = matrix[2] + normal * (is_flat * (misfit + 2 * size * (2 - lift / (rigid.IN_PLANE / 2)).clamped()))
    points, turn = g.capture(points, _nearest_rotation(g, matrix))

    unturn = g.value("FunctionNodeTransposeMatrix", {"Matrix": turn})
    move, linear = unturn @ goals - offset, unturn @ motion
    tilt = g.vector((linear @ AXES[0]).parts()[2], (linear @ AXES[1]).parts()[2], 0).length()
    lift = (mean(abs(move.parts()[2]) + held * tilt) - rigid.IN_PLANE) / (rigid.OFF_PLANE - rigid.IN_PLANE)
    free = g.math("MAXIMUM", lift.clamped(), 1 - is_flat)
    frame = g.value("FunctionNodeCombineTransform", {"Translation": centre - turn @ (place - offset)}) @ turn
    points = g.store(points, frame=frame, freedom=g.vector(free, free, 1))
    scaling = g.value("FunctionNodeCombineTransform", {"Scale": move + 1})
    index = g.index()
    given = g.switch(
        g.math("LESS_THAN", index, count), g.sample(points, linear, index), g.sample(points, scaling, index - count)
    )
    return points, g.store(g.points(count * 2), given=given)


def _squares(columns: list[Value]) -> Value:
    x, y, z = (column.dot(column) for column in columns)
    return x + y + z


def _nearest_rotation(g: Graph, columns: list[Value]) -> Value:
    def step(_: Value, *old: Value) -> list[Value]:
        scale = g.math("INVERSE_SQRT", _squares(list(old)) / 3)
        x, y, z = (column * scale for column in old)
        # The halving is left to the next round's scaling.
        return [x + y.cross(z), y + z.cross(x), z + x.cross(y)]

    x, y, z = (column * 0.5 for column in g.repeat(rigid.POLAR_ROUNDS, columns, step))
    is_sound = g.math("LESS_THAN", abs(x.cross(y).dot(z) - 1), 0.01)
    return g.switch(is_sound, g.matrix([x, y, z]), g.matrix(AXES))


def descend(
    g: Graph,
    image: Value,
    texel: Value,
    clusters: Value,
    first_turns: Value,
    pull: Value,
    coupling: Value,
    count: Value,
    cluster_count: Value,
    is_flat: Value,
    fit: Value,
    sources: Value,
) -> tuple[Value]:
    """A point for each cluster, with its rotation as `turn`."""
    read, rows = reader(g, image, texel), cluster_count * (3 - is_flat)
    own = [g.index() + cluster_count * axis for axis in range(3)]
    pulled = _product(g, _table(g, read, pull, rows, count * 2), _by_column(g, sources, "given"))
    stepped = _product(
        g, _table(g, read, first_turns, cluster_count * 3, count), _by_column(g, sources, "given", count)
    )
    records = _records(g, read, clusters, 7)
    body, trace, stiffness = records[6].parts()
    freedom = g.sample(fit, g.attribute("freedom", "VECTOR"), body)
    turns = g.vector(*(stepped(row).dot((1.0, 1.0, 1.0)) for row in own)) * freedom
    angle = rigid.FIRST_TURN * g.math("TANH", turns.length() / rigid.FIRST_TURN)
    table = _table(g, read, coupling, rows, cluster_count)
    at_rest = _product(g, table, None)
    # What stays the same from round to round is evaluated once.
    points, *constants = g.capture(
        g.points(cluster_count),
        *(records[axis] + pulled(row) for axis, row in enumerate(own)),
        *(at_rest(row) for row in own),
        g.matrix([column * freedom for column in records[3:6]]),
        trace,
        stiffness,
    )
    base, idle, (preconditioner, trace, stiffness) = constants[:3], constants[3:6], constants[6:]
    points = g.store(points, turn=g.value("FunctionNodeCombineTransform", {"Rotation": g.rotation(turns, angle)}))

    def step(index: Value, points: Value) -> list[Value]:
        turn, velocity = g.attribute("turn", "MATRIX"), g.attribute("velocity", "VECTOR")
        coupled = _product(g, table, _by_column(g, points, "turn"), is_change=False)
        unturn = g.value("FunctionNodeTransposeMatrix", {"Matrix": turn})
        x, y, z = ((unturn @ (coupled(own[i]) - idle[i] + base[i])).parts() for i in range(3))
        torque = g.vector(y[2] - z[1], z[0] - x[2], x[1] - y[0])
        tension = g.math("MAXIMUM", x[0] + y[1] + z[2] - trace, 0)
        momentum = g.math("MINIMUM", index / (index + rigid.RISE), (rigid.ROUNDS - index) / rigid.FALL)
        momentum = g.math("MINIMUM", momentum, rigid.MOMENTUM)
        push = (preconditioner @ torque) * (stiffness / (stiffness + tension))
        push = push - g.math("MINIMUM", g.math("MAXIMUM", push, -rigid.SLACK), rigid.SLACK)
        points = g.store(
            points, velocity=g.math("MULTIPLY_ADD", velocity, momentum, push * (rigid.STEP * (1 + momentum)))
        )
        change = g.value("FunctionNodeCombineTransform", {"Rotation": g.rotation(velocity, velocity.length())})
        return [g.store(points, turn=turn @ change)]

    return (g.repeat(rigid.ROUNDS, [points], step)[0],)


def unknowns(
    g: Graph,
    image: Value,
    texel: Value,
    handles: Value,
    carriers: Value,
    by_handles: Value,
    by_rotations: Value,
    count: Value,
    cluster_count: Value,
    carrier_count: Value,
    space: Value,
    samples: Value,
    sample_basis: Value,
    sample_count: Value,
    fit: Value,
    sources: Value,
    rotations: Value,
) -> tuple[Value, Value]:
    """In the mesh's space: a point for each carrier with its `map`, and one for each handle with its `move`."""
    read, rows, index = reader(g, image, texel), carrier_count * 4 + count, g.index()
    first = _product(g, _table(g, read, by_handles, rows, count * 2), _by_column(g, sources, "given"))
    second = _product(g, _table(g, read, by_rotations, rows, cluster_count), _by_column(g, rotations, "turn"))
    solution = g.points(rows, first(index) + second(index))
    back, frame = g.value("FunctionNodeInvertMatrix", {"Matrix": space}), g.attribute("frame", "MATRIX")
    columns = [g.sample(solution, g.position(), index * 4 + k) + axis for k, axis in enumerate((*AXES, ZERO))]
    to_mesh = back @ g.sample(fit, frame, read(carriers + index).parts()[0])
    maps = g.store(g.points(carrier_count), map=to_mesh @ g.matrix(columns) @ space)
    move = (back @ frame) @ g.sample(solution, g.position(), index + carrier_count * 4)
    rank = read(handles + index * 5 + 4).parts()[2]
    placed = space @ g.sample(maps, g.attribute("map", "MATRIX"), index) @ back
    of_map = g.matrix([placed @ AXES[0], placed @ AXES[1], placed.at(ZERO)])
    of_bubble = g.matrix([ZERO, ZERO, g.sample(fit, space @ move, index - carrier_count)])
    terms = g.store(
        g.points(carrier_count + count), term=g.switch(g.math("LESS_THAN", index, carrier_count), of_map, of_bubble)
    )
    table = _table(g, read, sample_basis, sample_count, carrier_count + count)
    cloud = g.points(sample_count, _product(g, table, _by_column(g, terms, "term"), is_change=False)(index))
    other = g.value("GeometryNodeIndexOfNearest")
    gap = (g.position() - g.sample(cloud, g.position(), other)).length()
    at_rest = ((read(samples + index) - read(samples + other)) * (0.0, 1.0, 1.0)).length()
    overlapping = g.sample(cloud, g.total(g.math("GREATER_THAN", at_rest, gap * rigid.OVERLAP), 0), 0)
    spread = rank * g.math("MINIMUM", overlapping, 1)
    return maps, g.store(fit, move=move, normal=(back @ frame) @ (0.0, 0.0, rigid.LAYER), spread=spread)

"""The stages that fit each body to its handles, and carry the pose back out, as `core/handles/rigid/bodies.py` does."""

from typing import NamedTuple

from .....core.handles.rigid import bodies
from .formulas import AXES, ZERO, Graph, Value
from .reading import Inputs, Table, product

LEAST_TILT = 1e-6
"""Radians. A fit that tilts a body's plane by less does so by rounding."""


class _Handles(NamedTuple):
    """Fields of the points that stand for the handles."""

    motion: Value
    place: Value
    offset: Value
    body: Value
    is_held: Value


def fit_bodies(g: Graph, handles: Inputs, is_flat: Value, motions: Value) -> tuple[Value, Value]:
    """A point for each handle with its body's `frame` and `freedom`, and two for each as a product's sources.

    A source has the matrix `source`, and the vector `motion`, which is the handle's rotation vector or its move.
    """
    table = Table(g, handles)
    count = table.count
    lists = [table.vectors("places"), table.vectors("offsets"), table.indices("body"), table.numbers("holds_rotation")]
    points, *captured = g.capture(g.points(count), motions, *lists)
    each = _Handles(*captured)
    goal = each.motion.at(each.place)
    points, members, holders, goal_sum = g.capture(
        points, *(g.total(field, each.body) for field in (g.math("ADD", 1, 0), each.is_held, goal))
    )
    centre = goal_sum / members
    goals = goal - centre
    points, prior = _consensus(g, points, each, has_free_handle=g.math("LESS_THAN", holders, members))
    points, matrix = _procrustes_matrix(g, points, table, each, goals, prior, members, is_flat)
    points, *matrix = g.capture(points, *matrix)
    points, rotation = g.capture(points, _nearest_rotation(g, points, matrix))

    to_body = g.transposed(rotation)
    shift = g.value("FunctionNodeCombineTransform", {"Translation": centre - rotation @ (each.place - each.offset)})
    points, move, linear = g.capture(points, to_body @ goals - each.offset, to_body @ each.motion)
    x, y, z = ((linear @ axis).parts() for axis in AXES)
    tilt = g.vector(x[2], y[2], 0).length()
    lift = g.total(abs(move.parts()[2]) + each.is_held * tilt, each.body) / members
    off_plane = ((lift - bodies.IN_PLANE) / (bodies.OFF_PLANE - bodies.IN_PLANE)).clamped()
    freedom = g.math("MAXIMUM", off_plane, 1 - is_flat)
    points = g.store(points, frame=shift @ rotation, freedom=g.vector(freedom, freedom, 1))

    turn = g.vector(y[2] - z[1], z[0] - x[2], x[1] - y[0]) * 0.5
    scaling = g.value("FunctionNodeCombineTransform", {"Scale": move + 1})
    source = g.chained(points, linear, count, points, scaling)
    return points, g.store(g.points(count * 2), source=source, motion=g.chained(points, turn, count, points, move))


def pose_from_rotations(
    g: Graph, unknowns: Inputs, carriers: Inputs, space: Value, fit: Value, sources: Value, rotations: Value
) -> tuple[Value, Value]:
    """A point for each carrier with its `map`, and one for each handle with its `move` and `normal`.

    Those are in the mesh's space, and `unit_map` and `unit_move` are the same in the unit space.
    """
    table = Table(g, unknowns)
    by_handles = product(g, table.grid("by_handles"), sources, g.attribute("source", "MATRIX"))
    by_rotations = product(g, table.grid("by_rotations"), rotations, g.attribute("rotation", "ROTATION"))
    index = g.index()
    solution = g.points(table.rows("by_handles"), by_handles(index) + by_rotations(index))

    def unknown(row: Value) -> Value:
        return g.sample(solution, g.position(), row)

    carrier_table = Table(g, carriers)
    carrier_count = carrier_table.count
    frame = g.attribute("frame", "MATRIX")
    back = g.value("FunctionNodeInvertMatrix", {"Matrix": space})
    first_row = index * 4
    local_map = g.matrix([unknown(first_row + column) + rest for column, rest in enumerate((*AXES, ZERO))])
    maps = g.store(
        g.points(carrier_count),
        unit_map=g.sample(fit, frame, carrier_table.indices("body")) @ local_map,
        map=back @ g.attribute("unit_map", "MATRIX") @ space,
    )
    moves = g.store(
        fit,
        unit_move=frame @ unknown(index + carrier_count * 4),
        move=back @ g.attribute("unit_move", "VECTOR"),
        normal=back @ (frame @ (0.0, 0.0, bodies.LAYER)),
    )
    return maps, moves


def _consensus(g: Graph, points: Value, each: _Handles, has_free_handle: Value) -> tuple[Value, list[Value]]:
    """The points, and the columns of the linear map that most of each body's handles have."""
    columns = [each.motion @ axis for axis in AXES]

    def means(weights: Value) -> list[Value]:
        total = g.total(weights, each.body)
        return [g.total(column * weights, each.body) / total for column in columns]

    votes = 1 - each.is_held * has_free_handle
    gaps = _squares(g, [column - mean for column, mean in zip(columns, means(votes), strict=True)]) + bodies.SAME_MAP
    points, weights = g.capture(points, votes * g.math("POWER", gaps, bodies.VOTE_POWER))
    points, *prior = g.capture(points, *means(weights))
    return points, prior


def _procrustes_matrix(
    g: Graph,
    points: Value,
    table: Table,
    each: _Handles,
    goals: Value,
    prior: list[Value],
    members: Value,
    is_flat: Value,
) -> tuple[Value, list[Value]]:
    """The points, and the columns of the matrix whose nearest rotation is each body's."""
    offset = each.offset
    radius = offset.length()
    offset_parts = offset.parts()
    normal = prior[0].cross(prior[1]).unit()
    measures = g.vector(
        radius * radius, abs(goals.length() - radius) * radius, abs(goals.dot(normal) - offset_parts[2])
    )
    summands = [measures, *(goals * part for part in offset_parts)]
    points, means, *covariance = g.capture(points, *(g.total(field, each.body) / members for field in summands))
    size, misfit, lift = means.parts()

    doubt = bodies.DOUBT * misfit + bodies.LEAST_DOUBT
    about_row = _turn_about_row(g, table, g.matrix(covariance), g.matrix(prior))
    matrix = [fitted + row + drawn * doubt for fitted, row, drawn in zip(covariance, about_row, prior, strict=True)]
    in_plane = (2 - lift / (bodies.IN_PLANE / 2)).clamped()
    matrix[2] = matrix[2] + normal * (is_flat * (misfit + 2 * size * in_plane))
    return points, matrix


def _turn_about_row(g: Graph, table: Table, covariance: Value, prior: Value) -> list[Value]:
    along = table.vectors("along")
    across = table.vectors("across")
    old = (prior @ along).unit()
    new = (covariance @ along).unit()
    side = prior @ across
    share = side.dot(new) / g.math("MAXIMUM", 1 + old.dot(new), bodies.HALF_TURN)
    carried = side - (old + new) * share
    return [carried * part for part in across.unit().parts()]


def _nearest_rotation(g: Graph, points: Value, columns: list[Value]) -> Value:
    """The polar rotation of a matrix. If all are turns about Z, as for most puppets, that needs no rounds."""
    x, y, z = (column.parts() for column in columns)
    cosine = x[0] + y[1]
    sine = x[1] - y[0]
    # Half a turn about an axis in the plane fits better, if the mirror image's fit beats the turn's by over 2 z.
    lead = g.vector(cosine, sine, 0).length()
    margin = g.math("MINIMUM", lead, lead + 2 * z[2] - g.vector(x[0] - y[1], x[1] + y[0], 0).length())
    tilt = abs(x[2]) + abs(y[2]) + abs(z[0]) + abs(z[1])
    is_plain = g.math("LESS_THAN", tilt, margin * LEAST_TILT)
    are_plain = g.value("GeometryNodeAttributeStatistic", {"Geometry": points, "Attribute": is_plain}, "Min")
    about_z = g.value(
        "FunctionNodeCombineTransform", {"Rotation": g.rotation(AXES[2], g.math("ARCTAN2", sine, cosine))}
    )
    return g.switch(are_plain, about_z, _polar_rounds(g, columns))


def _polar_rounds(g: Graph, columns: list[Value]) -> Value:
    def step(_: Value, x: Value, y: Value, z: Value) -> list[Value]:
        # Only the cofactors are scaled, which saves nodes. The columns at most double in a round.
        scale = g.math("INVERSE_SQRT", _squares(g, [x, y, z], 1 / 3))
        return [g.math("MULTIPLY_ADD", b.cross(c), scale, a) for a, b, c in ((x, y, z), (y, z, x), (z, x, y))]

    grown = g.repeat(bodies.POLAR_ROUNDS, columns, step)
    scale = g.math("INVERSE_SQRT", _squares(g, grown, 1 / 3))
    x, y, z = (column * scale for column in grown)
    is_sound = g.math("LESS_THAN", abs(x.cross(y).dot(z) - 1), bodies.POLAR_MISS)
    return g.switch(is_sound, g.matrix([x, y, z]), g.matrix(AXES))


def _squares(g: Graph, columns: list[Value], factor: float = 1.0) -> Value:
    """The sum of the squares of a matrix's entries, times `factor`."""
    x, y, z = columns
    by_row = g.math("MULTIPLY_ADD", z, z, g.math("MULTIPLY_ADD", y, y, x * x))
    return by_row.dot((factor, factor, factor))

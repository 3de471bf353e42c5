"""The stages that descend on the clusters' rotations, as `core/handles/rigid/descent.py` and `solve.py` do.

They pass on a point for each cluster, with its `rotation` and with what stays the same from round to round.

While a flat mesh stays in its plane, only X + Y × (0, 0, 1) matters of a covariance's columns X and Y. In the cluster's
frame, that vector has the trace for its x and the torque for its y. The same rounds then take half the time.
"""

from collections.abc import Callable

from .....core.handles.rigid import descent, solve
from .formulas import AXES, Graph, Value
from .reading import Inputs, Table, blocks, grid_of, of_source, product, row_sums, weighted_sum

PULLED = ("pulled_x", "pulled_y", "pulled_z")
"""The attributes with the covariances' columns, but for what the rotations add."""

Forces = Callable[[Value, Value], tuple[Value, Value]]
"""From the clusters' points and their rotations to the torque and the trace of each covariance, in its own frame."""


def first_rotations(g: Graph, clusters: Inputs, fit: Value, sources: Value) -> tuple[Value]:
    """The clusters' points after one Newton step."""
    table = Table(g, clusters)
    points, freedom = g.capture(
        g.points(table.count), g.sample(fit, g.attribute("freedom", "VECTOR"), table.indices("body"))
    )
    motions = of_source(g, sources, g.attribute("motion", "VECTOR"))
    terms = blocks(g, row_sums(g, table.grid("first_turns"), lambda entry: entry * motions), table.count, 3)
    turn = g.vector(*(each.dot((1.0, 1.0, 1.0)) for each in terms)) * freedom
    angle = descent.FIRST_TURN * g.math("TANH", turn.length() / descent.FIRST_TURN)
    points = g.store(
        points,
        rotation=g.rotation(turn, angle),
        preconditioner=g.matrix([column * freedom for column in table.columns("preconditioner")]),
        trace=table.numbers("traces"),
        stiffness=table.numbers("stiffness"),
    )
    pulls = blocks(g, product(g, table.grid("pull"), sources, g.attribute("source", "MATRIX")), table.count, 3)
    return (store_pulled(g, points, [base + pull for base, pull in zip(table.columns("base"), pulls, strict=True)]),)


def read_coupling(g: Graph, clusters: Inputs, fit: Value) -> tuple[Value, Value]:
    """The grid of the clusters' coupling, and whether it is the one for a mesh that stays in its plane."""
    table = Table(g, clusters)
    tilting, _, _ = g.attribute("freedom", "VECTOR").parts()
    most_tilting = g.value("GeometryNodeAttributeStatistic", {"Geometry": fit, "Attribute": tilting}, "Max")
    is_in_plane = 1 - g.math("GREATER_THAN", most_tilting, 0)
    entries = _in_plane(table.vectors("coupling"), table.vectors("coupling", table.count * table.count))
    plane_grid = grid_of(g, table.count, table.count, entries)
    return g.switch(is_in_plane, plane_grid, table.grid("coupling")), is_in_plane


def descend(g: Graph, points: Value, coupling: Value, is_in_plane: Value, rounds: Value) -> tuple[Value]:
    """The clusters' points after so many rounds. A switch evaluates only the input that it picks."""
    pulled = pulled_columns(g)
    count = g.point_count(points)
    plane_points = g.store(points, pulled=_in_plane(pulled[0], pulled[1]))

    def in_space(points: Value, rotation: Value) -> tuple[Value, Value]:
        coupled = blocks(g, weighted_sum(g, coupling, points, rotation), count, 3)
        to_cluster = g.inverted(rotation)
        x, y, z = ((to_cluster @ (own + added)).parts() for own, added in zip(pulled, coupled, strict=True))
        return g.vector(y[2] - z[1], z[0] - x[2], x[1] - y[0]), x[0] + y[1] + z[2]

    def in_plane(points: Value, rotation: Value) -> tuple[Value, Value]:
        coupled = weighted_sum(g, coupling, points, rotation)(g.index())
        trace, torque, _ = (g.inverted(rotation) @ (g.attribute("pulled", "VECTOR") + coupled)).parts()
        return g.vector(0, 0, torque), trace

    within_plane = _heavy_ball(g, plane_points, rounds, in_plane)
    return (g.switch(is_in_plane, within_plane, _heavy_ball(g, points, rounds, in_space)),)


def pulled_columns(g: Graph) -> list[Value]:
    return [g.attribute(name, "VECTOR") for name in PULLED]


def store_pulled(g: Graph, points: Value, columns: list[Value]) -> Value:
    return g.store(points, "POINT", **dict(zip(PULLED, columns, strict=True)))


def _heavy_ball(g: Graph, points: Value, rounds: Value, forces: Forces) -> Value:
    """The clusters' points after so many rounds. The first has no momentum, so the ball starts at a standstill."""
    rotation = g.attribute("rotation", "ROTATION")
    velocity = g.attribute("velocity", "VECTOR")
    stiffness = g.attribute("stiffness", "VALUE")

    def step(index: Value, points: Value) -> list[Value]:
        torque, trace = forces(points, rotation)
        tension = g.math("MAXIMUM", trace - g.attribute("trace", "VALUE"), 0)
        momentum = g.math("MINIMUM", solve.RISE * index, solve.MOMENTUM)
        stride = g.math("MULTIPLY_ADD", momentum, solve.STEP, solve.STEP)
        push = (g.attribute("preconditioner", "MATRIX") @ torque) * (stride * stiffness / (stiffness + tension))
        points = g.store(points, velocity=g.math("MULTIPLY_ADD", velocity, momentum, push))
        return [g.store(points, rotation=rotation @ g.rotation(velocity, velocity.length()))]

    (moved,) = g.repeat(rounds, [points], step)
    return moved


def _in_plane(x: Value, y: Value) -> Value:
    return x + y.cross(AXES[2])

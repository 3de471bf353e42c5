"""The stages that descend on the clusters' rotations, as `core/handles/rigid/descent.py` and `solve.py` do.

They pass on a point for each cluster, with its `rotation` and with what stays the same from round to round.

While a flat mesh stays in its plane, only X + Y × (0, 0, 1) matters of a covariance's columns X and Y. In the cluster's
frame, that vector has the trace for its x and the torque for its y. The same rounds then read about half the entries.
"""

from collections.abc import Callable

from .....core.handles.rigid import descent, solve
from .formulas import AXES, Graph, Value
from .reading import Inputs, Table, blocks, grid_of, of_source, product, row_sums, weighted_sum

PULLED = ("pulled_x", "pulled_y", "pulled_z")
"""The attributes with the covariances' columns, but for what the rotations add."""

Push = Callable[[Value], tuple[Value, Value, Value]]
"""From the clusters' points to the same points, their preconditioned torques, and their covariances' present traces."""


def first_rotations(g: Graph, clusters: Inputs, steps: Inputs, fit: Value, sources: Value) -> tuple[Value]:
    """The clusters' points after one Newton step."""
    table = Table(g, clusters)
    freedom = g.attribute("freedom", "VECTOR")
    motions = of_source(g, sources, g.attribute("motion", "VECTOR"))
    turn = _dot_products(g, table.grid("first_turns"), motions, table.count) * freedom
    angle = descent.FIRST_TURN * g.math("TANH", turn.length() / descent.FIRST_TURN)
    points = g.store(
        g.points(table.count),
        freedom=g.sample(fit, freedom, table.indices("body")),
        rotation=g.rotation(turn, angle),
        trace=table.numbers("traces"),
        stiffness=Table(g, steps).numbers("stiffness"),
    )
    pulls = blocks(g, product(g, table.grid("pull"), sources, g.attribute("source", "MATRIX")), table.count, 3)
    return (store_pulled(g, points, [base + pull for base, pull in zip(table.columns("base"), pulls, strict=True)]),)


def read_grids(g: Graph, clusters: Inputs, steps: Inputs, fit: Value) -> tuple[Value, Value, Value]:
    """The grids of the coupling and of the preconditioner, and whether they are those for a mesh in its plane."""
    cluster_table = Table(g, clusters)
    step_table = Table(g, steps)
    tilting, _, _ = g.attribute("freedom", "VECTOR").parts()
    most_tilting = g.value("GeometryNodeAttributeStatistic", {"Geometry": fit, "Attribute": tilting}, "Max")
    is_in_plane = 1 - g.math("GREATER_THAN", most_tilting, 0)

    count = cluster_table.count
    block = count * count
    coupling = _in_plane(cluster_table.vectors("coupling"), cluster_table.vectors("coupling", block))
    about_z = step_table.vectors("preconditioner", block * 2)
    return (
        g.switch(is_in_plane, grid_of(g, count, count, coupling), cluster_table.grid("coupling")),
        g.switch(is_in_plane, grid_of(g, count, count, about_z), step_table.grid("preconditioner")),
        is_in_plane,
    )


def descend(
    g: Graph, points: Value, coupling: Value, preconditioner: Value, is_in_plane: Value, rounds: Value
) -> tuple[Value]:
    """The clusters' points after so many rounds. A switch evaluates only the input that it picks."""
    pulled = pulled_columns(g)
    count = g.point_count(points)
    rotation = g.attribute("rotation", "ROTATION")
    freedom = g.attribute("freedom", "VECTOR")
    to_cluster = g.inverted(rotation)

    def in_space(points: Value) -> tuple[Value, Value, Value]:
        coupled = blocks(g, weighted_sum(g, coupling, points, rotation), count, 3)
        x, y, z = ((to_cluster @ (own + added)).parts() for own, added in zip(pulled, coupled, strict=True))
        torque = g.vector(y[2] - z[1], z[0] - x[2], x[1] - y[0]) * freedom
        points, torque, trace = g.capture(points, torque, x[0] + y[1] + z[2])
        return points, _dot_products(g, preconditioner, of_source(g, points, torque), count) * freedom, trace

    def in_plane(points: Value) -> tuple[Value, Value, Value]:
        coupled = weighted_sum(g, coupling, points, rotation)(g.index())
        trace, torque, _ = (to_cluster @ (g.attribute("pulled", "VECTOR") + coupled)).parts()
        points, torque, trace = g.capture(points, g.vector(0, 0, torque), trace)
        return points, row_sums(g, preconditioner, lambda entry: entry * of_source(g, points, torque))(g.index()), trace

    within_plane = _heavy_ball(g, g.store(points, pulled=_in_plane(pulled[0], pulled[1])), rounds, in_plane)
    return (g.switch(is_in_plane, within_plane, _heavy_ball(g, points, rounds, in_space)),)


def pulled_columns(g: Graph) -> list[Value]:
    return [g.attribute(name, "VECTOR") for name in PULLED]


def store_pulled(g: Graph, points: Value, columns: list[Value]) -> Value:
    return g.store(points, "POINT", **dict(zip(PULLED, columns, strict=True)))


def _heavy_ball(g: Graph, points: Value, rounds: Value, push: Push) -> Value:
    """The clusters' points after so many rounds. The first has no momentum, so the ball starts at a standstill."""
    rotation = g.attribute("rotation", "ROTATION")
    velocity = g.attribute("velocity", "VECTOR")
    stiffness = g.attribute("stiffness", "VALUE")

    def step(index: Value, points: Value) -> list[Value]:
        points, direction, trace = push(points)
        tension = g.math("MAXIMUM", trace - g.attribute("trace", "VALUE"), 0)
        momentum = g.math("MINIMUM", index, solve.MOMENTUM)
        change = direction * ((1 + momentum) * stiffness / (stiffness + tension))
        change = change - g.math("MINIMUM", g.math("MAXIMUM", change, -solve.SLACK), solve.SLACK)
        points = g.store(points, velocity=g.math("MULTIPLY_ADD", velocity, momentum, change))
        return [g.store(points, rotation=rotation @ g.rotation(velocity, velocity.length()))]

    (moved,) = g.repeat(rounds, [points], step)
    return moved


def _dot_products(g: Graph, grid: Value, vectors: Value, count: Value) -> Value:
    """For each of `count` clusters, the vector whose components are Σ k · v over its three rows of a `grid`."""
    terms = blocks(g, row_sums(g, grid, lambda entry: entry * vectors), count, 3)
    return g.vector(*(each.dot((1.0, 1.0, 1.0)) for each in terms))


def _in_plane(x: Value, y: Value) -> Value:
    return x + y.cross(AXES[2])

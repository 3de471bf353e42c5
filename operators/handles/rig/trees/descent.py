"""The stages that descend on the clusters' rotations, as `core/handles/rigid/descent.py` and `solve.py` do.

They pass on a point for each cluster, with the matrix `rotation` and what stays the same from round to round.
"""

from .....core.handles.rigid import descent, solve
from .formulas import Graph, Value
from .reading import Inputs, Table, blocks, of_source, product, row_sums, weighted_sum

PULLED = ("pulled_x", "pulled_y", "pulled_z")
"""The attributes with the covariances' columns, but for the sum Σ R k of the coupling."""


def first_rotations(g: Graph, clusters: Inputs, fit: Value, sources: Value) -> tuple[Value, Value]:
    """The clusters' points after one Newton step, and the grid of their coupling."""
    table = Table(g, clusters)
    count = table.count("body")
    freedom = g.sample(fit, g.attribute("freedom", "VECTOR"), table.numbers("body"))
    motions = of_source(g, sources, g.attribute("motion", "VECTOR"))
    terms = blocks(g, row_sums(g, table.grid("first_turns"), lambda entry: entry * motions), count, 3)
    turn = g.vector(*(each.dot((1.0, 1.0, 1.0)) for each in terms)) * freedom
    angle = descent.FIRST_TURN * g.math("TANH", turn.length() / descent.FIRST_TURN)

    coupling = table.grid("coupling")
    pulls = blocks(g, product(g, table.grid("pull"), sources, g.attribute("source", "MATRIX")), count, 3)
    # Σ (R − I) k is Σ R k less this, which spares each round a subtraction at every entry.
    unturned = blocks(g, row_sums(g, coupling, lambda entry: entry), count, 3)
    pulled = [rest + pull - idle for rest, pull, idle in zip(table.columns("rest"), pulls, unturned, strict=True)]
    points = g.store(
        g.points(count),
        rotation=g.rotation_matrix(turn, angle),
        preconditioner=g.matrix([column * freedom for column in table.columns("preconditioner")]),
        trace=table.numbers("traces"),
        stiffness=table.numbers("stiffness"),
    )
    return store_pulled(g, points, pulled), coupling


def descend(g: Graph, points: Value, coupling: Value, rounds: Value) -> tuple[Value]:
    """The clusters' points after so many rounds of the heavy ball, which starts at a standstill."""
    count = g.point_count(points)

    def step(index: Value, points: Value) -> list[Value]:
        rotation = g.attribute("rotation", "MATRIX")
        velocity = g.attribute("velocity", "VECTOR")
        momentum = g.math("MINIMUM", solve.RISE * index, solve.MOMENTUM)
        coupled = blocks(g, weighted_sum(g, coupling, points, rotation), count, 3)
        push = _downhill(g, rotation, coupled) * (solve.STEP * (1 + momentum))
        points = g.store(points, velocity=g.math("MULTIPLY_ADD", velocity, momentum, push))
        return [g.store(points, rotation=rotation @ g.rotation_matrix(velocity, velocity.length()))]

    (moved,) = g.repeat(rounds, [points], step)
    return (moved,)


def pulled_columns(g: Graph) -> list[Value]:
    return [g.attribute(name, "VECTOR") for name in PULLED]


def store_pulled(g: Graph, points: Value, columns: list[Value]) -> Value:
    return g.store(points, "POINT", **dict(zip(PULLED, columns, strict=True)))


def _downhill(g: Graph, rotation: Value, coupled: list[Value]) -> Value:
    to_cluster = g.transposed(rotation)
    columns = [pulled + change for pulled, change in zip(pulled_columns(g), coupled, strict=True)]
    x, y, z = ((to_cluster @ column).parts() for column in columns)
    torque = g.vector(y[2] - z[1], z[0] - x[2], x[1] - y[0])
    tension = g.math("MAXIMUM", x[0] + y[1] + z[2] - g.attribute("trace", "VALUE"), 0)
    stiffness = g.attribute("stiffness", "VALUE")
    return (g.attribute("preconditioner", "MATRIX") @ torque) * (stiffness / (stiffness + tension))

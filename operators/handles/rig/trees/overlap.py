"""The stage that tells whether parts of a flat mesh overlap, as `core/handles/rigid/overlap.py` does."""

from .....core.handles.rigid.overlap import OVERLAP
from .formulas import AXES, ZERO, Graph, Value
from .reading import Inputs, Table, weighted_sum


def spread_overlaps(g: Graph, samples: Inputs, handles: Inputs, maps: Value, moves: Value) -> tuple[Value]:
    """The points `moves` with each handle's `spread`: its rank in depth while parts overlap, and else 0."""
    table = Table(g, samples)
    unit_map = g.attribute("unit_map", "MATRIX")
    of_map = g.matrix([unit_map @ AXES[0], unit_map @ AXES[1], unit_map.at(ZERO)])
    of_bubble = g.matrix([ZERO, ZERO, g.attribute("unit_move", "VECTOR")])
    matrices = g.chained(maps, of_map, g.point_count(maps), moves, of_bubble)
    posed = weighted_sum(g, table.grid("basis"), g.points(table.sources("basis")), matrices)

    cloud = g.points(table.count, posed(g.index()))
    cloud, rest, other = g.capture(cloud, table.vectors("places"), g.value("GeometryNodeIndexOfNearest"))
    gap = (g.position() - g.sample(cloud, g.position(), other)).length()
    gap_at_rest = (rest - g.sample(cloud, rest, other)).length()
    is_over = g.math("GREATER_THAN", gap_at_rest, gap * OVERLAP)
    overlaps = g.value("GeometryNodeAttributeStatistic", {"Geometry": cloud, "Attribute": is_over}, "Max")
    return (g.store(moves, spread=Table(g, handles).numbers("depth_ranks") * overlaps),)

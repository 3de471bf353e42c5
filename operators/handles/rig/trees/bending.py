"""The stage that bows the limbs that are pushed together, as `core/handles/rigid/bending.py` does."""

from .....core.handles.rigid import bending
from .....core.handles.rigid.tables import Gauges
from .descent import pulled_columns, store_pulled
from .formulas import AXES, ZERO, Graph, Value
from .reading import Inputs, Table, blocks, product, weighted_sum


def bow_limbs(g: Graph, limbs: Inputs, is_flat: Value, points: Value, sources: Value, bends: Value) -> tuple[Value]:
    """The clusters' points with their limbs bowed, and with the torques that hold the handles' `bends`."""
    table = Table(g, limbs)
    count = table.count
    rotation = g.attribute("rotation", "ROTATION")
    gauges = Gauges(*blocks(g, weighted_sum(g, table.grid("gauges"), points, rotation), count, len(Gauges._fields)))
    chord_change = product(g, table.grid("chord_change"), sources, g.attribute("source", "MATRIX"))
    axis = gauges.axis.unit()
    bow = _across(gauges.bow, axis)
    excess = (gauges.reach - table.vectors("chords") - chord_change(g.index())).dot(axis)
    bow_per_length = table.numbers("bow_per_length")
    spare = (excess - bending.EARLY * table.numbers("critical")) * bow_per_length
    side = _across(gauges.side, axis).unit()
    automatic, angle = _automatic_bow(g, gauges, axis, side, bow, spare)

    rest_bow = table.numbers("rest_bows")
    slack = bending.BOW_GAIN * (bow.dot(bow) - rest_bow * rest_bow) + excess * bow_per_length
    effect = (slack / (bending.FULL_BEND + bending.UNBENDING * rest_bow)).clamped()
    firmness = (table.numbers("firmness") + abs(bends) / bending.FIRM_BEND).clamped()
    say = effect * firmness
    sideways = g.math("SINE", bends) * (1 - is_flat)
    direction = side * g.math("COSINE", bends) + axis.cross(side) * sideways
    shift = direction * angle - automatic
    turn = axis.cross(automatic + shift * say - bow)

    shift_of_present = direction * bow.length() - bow
    held = axis.cross((shift_of_present * (1 - bending.HOLD) + shift * bending.HOLD) * say)
    limb_points, bows = g.capture(g.points(count), g.matrix([turn, held, ZERO]))
    cluster_turn, torque = blocks(g, weighted_sum(g, table.grid("modes"), limb_points, bows), g.point_count(points), 2)

    points = g.store(points, rotation=g.rotation(cluster_turn, cluster_turn.length()) @ rotation)
    half_torque = torque * 0.5
    columns = [column + half_torque.cross(rotation @ own) for column, own in zip(pulled_columns(g), AXES, strict=True)]
    return (store_pulled(g, points, columns),)


def _automatic_bow(
    g: Graph, gauges: Gauges[Value], axis: Value, side: Value, bow: Value, spare: Value
) -> tuple[Value, Value]:
    spare = g.value("ShaderNodeClamp", {"Value": spare, "Max": bending.MOST_SPARE})
    spare = spare * spare / (spare + bending.ONSET)
    squared_bow = bow.dot(bow)
    angle = g.math("SQRT", squared_bow + spare)

    preference = bending.PREFERENCE * spare / angle
    lean = _across(gauges.root, axis) + side * preference
    scale = angle / g.math("MAXIMUM", lean.length(), bending.CROSSING * angle)
    share = spare / (spare + bending.SETTLED * squared_bow)
    return bow + (lean * scale - bow) * share, angle


def _across(vector: Value, axis: Value) -> Value:
    return vector - axis * vector.dot(axis)

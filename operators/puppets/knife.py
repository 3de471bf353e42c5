"""The job that cuts a puppet open along a stroke, to free a limb that was drawn against the body."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object

from ...core.arrays import Floats, lengths
from ...core.errors import HessianError
from ...core.geometry.proximity import closest_on_triangles
from ...core.puppets.outlines import douglas_peucker
from ...core.puppets.slits import divided
from ..common.jobs import Invocation, Outcome
from ..handles.rig import ownership, picking
from ..scene import meshes
from ..scene.journal import set_properties, transaction
from . import outlining, placement, recutting, sheets
from .properties import parts_of

SAMPLES = 150
"""A stroke is traced back to the artwork at about this many points, besides its own."""
STEADYING = 0.05
"""Of the length of an edge. A stroke is straightened by so much, or every tremor would draw tiny triangles."""
ON_MESH = 1e-5
"""In canvas units. A point that is this near to a part lies on it."""


@dataclass
class KnifeSettings:
    """The properties of Cut Puppet."""

    stroke: tuple[Any, ...]
    """Elements with a `location` in the world."""


class _Trace(NamedTuple):
    """A stroke as one part has it."""

    part: Object
    places: Floats
    """(n, 2) in canvas units."""
    is_on_part: list[bool]


def cut(call: Invocation, settings: KnifeSettings) -> Outcome:
    """Cut the part that shows under most of the stroke."""
    parts = parts_of(call.context.object)
    recutting.require_changeable(parts)
    points = np.array([each.location[:] for each in settings.stroke], dtype=np.float64).reshape(-1, 3)
    length = lengths(np.diff(points, axis=0)).sum()
    if not (np.isfinite(length) and length > 0):
        raise HessianError("A stroke needs two or more different points. Draw it across the puppet")
    samples = divided(points, length / SAMPLES)
    trace = _foremost([_traced(part, samples) for part in parts if part.visible_get()])
    part = trace.part
    record = part.hessian_puppet
    recutting.require_recuttable(part)
    if not (record.texture and all(record.texture.size)):
        raise HessianError(f'The picture of "{part.name}" is missing. Reload the artwork first')

    stroke = trace.places[douglas_peucker(trace.places, np.full(len(samples), STEADYING * record.spacing))]
    strokes = [*outlining.strokes_of(part), stroke]
    is_opaque = sheets.opaque_pixels(record.texture, record.threshold)
    rectangle = (np.array(record.corner), np.array(record.extent))
    sheet = sheets.Sheet(record.key, part.name, record.parent_key, record.texture, is_opaque, *rectangle, record.depth)
    flat = outlining.cut(sheet, outlining.Fineness(record.spacing, record.speck_area), strokes)

    replaced = recutting.Replacements()
    with transaction() as journal:
        rigging = recutting.Rigging(ownership.owner_of(part))
        recutting.replace_mesh(part, flat, replaced, journal)
        set_properties(record, journal, cuts=json.dumps([each.tolist() for each in strokes]))
        warnings = rigging.restore(added=[], removed=[], changes={})
    replaced.finish()
    return Outcome(f'Cut "{part.name}"', warnings)


def _traced(part: Object, samples: Floats) -> _Trace:
    """Where `samples` (n, 3) in the world lie in the artwork, by the part's pose. Those beside it go on unposed."""
    rest = placement.canvas_places(part)
    (played,) = picking.played_positions([part])
    shown = meshes.positions(part.data) if played is None else played
    axes = placement.exact(part)[:2]
    # The pseudo-inverse drops the depth, so the stroke is seen along the puppet's normal.
    to_canvas = np.pad(np.linalg.pinv(axes), ((0, 0), (0, 1)))
    flat = shown @ to_canvas
    targets = meshes.transform(np.linalg.inv(meshes.invertible_world(part)), samples) @ to_canvas
    triangles = picking.triangles(part.data)
    places = []
    is_on_part = []
    for target in targets:
        vertices, shares = closest_on_triangles(flat, triangles, target)
        beyond = target - shares @ flat[vertices]
        places.append(shares @ rest[vertices] + beyond[:2])
        is_on_part.append(bool(lengths(beyond) < ON_MESH))
    return _Trace(part, np.array(places), is_on_part)


def _foremost(traces: list[_Trace]) -> _Trace:
    """The trace on the part that is in front along most of the stroke."""
    front_first = sorted(traces, key=lambda trace: -trace.part.hessian_puppet.depth)
    is_hit = np.array([trace.is_on_part for trace in front_first], dtype=bool)
    if not is_hit.any():
        raise HessianError("The stroke misses the puppet. Draw it from outside, along the limb that is to come free")
    return front_first[int(np.bincount(is_hit.argmax(axis=0)[is_hit.any(axis=0)]).argmax())]

"""Filling holes, ours and MeshLib's, and building terrain."""

from __future__ import annotations

import bpy
import numpy as np
import scenes
import shapes
from models import scans

from .timing import Times, cold, ops, seconds


def fill_holes() -> Times:
    scenes.add_mesh(*scans.riddled_scan())
    return {"": seconds(ops.hessian_fill_holes)}


def meshlib_holes() -> Times:
    """From arrays to arrays, so it is spared the reading and writing of a Blender mesh."""
    import peers

    peers.meshlib_filled(*shapes.hemisphere(0.5), edge=0.5)  # Loads the library.
    points, faces = scans.riddled_scan()
    edge = scans.mean_edge(points, faces)
    return {"": seconds(lambda: peers.meshlib_filled(points, faces, edge))}


def long_rim() -> Times:
    times = {}
    for edges in (1250, 5000):
        scenes.add_mesh(*scans.ring(edges))
        times[str(edges)] = seconds(ops.hessian_fill_holes)
    return times


def survey() -> Times:
    places = np.random.default_rng(0).uniform(-500, 500, (200_000, 2))
    scenes.add_mesh(np.column_stack([places, scans.hills(places)]), np.zeros((0, 3), dtype=int))
    building = seconds(lambda: ops.hessian_terrain(resolution=512))
    scenes.set_attribute(bpy.context.object, "Noise", shapes.noise(512 * 512, 0.1))
    return {"terrain": building, "attribute": cold(lambda: ops.hessian_smooth_attribute(attribute="Noise"), 1)}

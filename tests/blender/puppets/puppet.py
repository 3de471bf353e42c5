"""Make puppets, pose them, and measure them."""

import bpy
import numpy as np
import pytest
import scenes
from models import artwork
from models.figures import swung
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

ops = bpy.ops.object
SHOULDER = artwork.on_canvas(*artwork.BODY["arm"][0][0])
PINS = [("trunk", 140, 120), ("trunk", 130, 220), ("far leg", 118, 365), ("forearm", 174, 270)]


def part(name):
    return bpy.data.objects[name]


def all_shown():
    return {obj.name: scenes.shown(obj) for obj in bpy.context.scene.objects if obj.type == "MESH"}


def make_layered(folder, layers=None, **options):
    """The owner of a coarse puppet of the generated figure."""
    path = artwork.write_openraster(folder / "figure.ora", layers or artwork.figure_layers())
    ops.hessian_puppet_from_image(filepath=str(path), resolution=25, **options)
    return bpy.context.object


def place_on(name, x, y):
    """A pixel's place, at the depth of a part."""
    return artwork.on_canvas(x, y) + scenes.shown(part(name))[0] * [0, 0, 1]


def wave(owner, angle=1.4):
    """Pin the figure, and key its fist at rest on frame 1 and raised on frame 5, which becomes the current one."""
    fist = scenes.add_handles(owner, [place_on(*pin) for pin in PINS])[-1]
    fist.keyframe_insert("location", frame=1)
    fist.location = swung(np.array(fist.location), SHOULDER, angle)
    fist.keyframe_insert("location", frame=5)
    bpy.context.scene.frame_end = 5
    bpy.context.scene.frame_set(5)
    return fist


def make_single(mask, **options):
    """A puppet whose units are pixels from the picture's centre."""
    image = scenes.add_image(np.dstack([np.ones((*mask.shape, 3)), mask]), is_float=False)
    ops.hessian_puppet_from_image(image=image.name, size=max(mask.shape), **options)
    return bpy.context.object


def way(obj, start, end):
    """The length of the shortest path along edges between the vertices nearest to two places (x, y)."""
    points = scenes.stored(obj)
    edges = np.array([edge.vertices for edge in obj.data.edges])
    graph = coo_matrix((np.linalg.norm(np.subtract(*points[edges.T]), axis=1), edges.T), (len(points),) * 2)
    first, second = (np.linalg.norm(points[:, :2] - place, axis=1).argmin() for place in (start, end))
    return dijkstra(graph, directed=False, indices=first)[second]


def sample(name):
    return artwork.path_of(name) or pytest.skip(f"{name} is not in the folder HESSIAN_TOOLS_ARTWORK")

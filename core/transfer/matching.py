"""Decide which nodes of a garment may copy from their closest points on a body.

The test is that of Abdrashitov et al. 2023, *Robust Skin Weights Transfer*: a node matches if it is near the body and
faces the same way. Further rules drop the matches that belong to another limb, or to a button on the cloth. What has
no match is left to `inpainting`. A node's *gap* is its distance to the body.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import (
    Floats,
    Ints,
    Mask,
    Sparse,
    components,
    dot,
    from_rows,
    group_any,
    group_mean,
    lengths,
    pair_lengths,
)
from ..errors import HessianError
from ..geometry.surface import Surface
from ..geometry.volumes import outward_triangles, vertex_normals
from ..tasks import Task
from .projection import MakeFinder, Projection, project

SEARCH_BATCH = 20_000
"""So many closest points are found between two reports of progress."""
PIECE_REACH = 0.05
"""By default, a match may be as far as this share of the diagonal of its piece's bounding box."""
BODY_REACH = 0.01
"""Or as far as this share of the body's diagonal, if that is more."""
THICK = 0.5
"""A piece has two sides, as lined cloth does, if the area that faces one way exceeds this share of the other."""
REVERSED = -0.3
"""Below this cosine, the body's normals under two neighbouring nodes belong to limbs that face each other."""
SMALL_PATCH = 0.25
"""A patch that such reversals cut off is on the wrong limb if it has less than this share of its piece's area."""
TORN = 4.0
"""An edge whose ends match places this many times as far apart as they are spans a void, such as between two legs."""
TORN_SLACK = 0.25
"""This share of the ends' gap is allowed on top, since closest points jump further the further away the body is."""
SMALL_PIECE = 0.12
"""A piece under this share of the largest one's size is an accessory, if it lies nearer to cloth than to the body."""


@dataclass(frozen=True)
class Matches:
    """The closest point of the body to each of the garment's nodes, and whether the node may copy from there."""

    body: Surface
    triangles: Ints
    """(t, 3) the body's, wound outward."""
    corners: Ints
    """(nodes, 3) the body's nodes at the corners of the closest triangle."""
    shares: Floats
    """(nodes, 3) the barycentric coordinates of the closest point."""
    heights: Floats
    """(nodes,) the distance to it, which is negative inside the body."""
    normals: Floats
    """(nodes, 3) the body's there."""
    is_near: Mask
    is_matched: Mask
    is_accessory: Mask
    is_hair: Mask
    """(nodes,) each. `hair.with_hair` finds the last."""

    @property
    def rows(self) -> Sparse:
        """(garment's nodes, body's nodes) the matrix that reads a field of the body at the closest points."""
        return from_rows(self.shares, self.corners, self.body.size)


def match(
    body: Surface, cloth: Surface, make_finder: MakeFinder, max_distance: float, max_angle: float
) -> Task[Matches]:
    """The matches of the cloth's nodes on the body. The winding of faces plays no part on either mesh.

    A `max_distance` of 0 stands for one that suits each piece's size. From a `max_angle` of π/2 up, it does not matter
    which way the cloth faces.
    """
    if not len(body.triangles):
        raise HessianError("The source has no faces. Pick a mesh that has")
    triangles = outward_triangles(body)
    on_body = yield from _project_onto_body(cloth.points, body.points, triangles, make_finder)

    is_near = on_body.gaps <= (max_distance or _default_reach(body, cloth))
    cloth_normals = _normals(cloth)
    cosines = dot(cloth_normals, on_body.normals)
    # The sign is left out here, because it is not yet known which side of the cloth is its outside.
    is_parallel = np.abs(cosines) >= np.cos(max_angle) - 1e-9
    has_no_normal = ~cloth_normals.any(axis=1)

    is_matched = is_near & (is_parallel | has_no_normal)
    is_matched &= ~_on_opposite_limb(cloth, on_body)
    if max_angle < np.pi / 2:
        is_matched = _facing_outward(cloth, on_body, is_matched, cosines)
    is_matched &= ~_on_torn_edges(cloth, on_body, is_matched)
    is_accessory = _on_accessories(cloth, on_body, is_matched)
    return Matches(
        body=body,
        triangles=triangles,
        corners=on_body.corners,
        shares=on_body.shares,
        heights=on_body.heights,
        normals=on_body.normals,
        is_near=is_near,
        is_matched=is_matched & ~is_accessory,
        is_accessory=is_accessory,
        is_hair=np.zeros(cloth.size, dtype=bool),
    )


def require_a_match(matches: Matches) -> None:
    if not matches.is_matched.any():
        raise HessianError(
            "No vertex lies near the source and faces the same way. Fit the target onto the source at rest, "
            "or raise Max Distance or Max Angle"
        )


def heights_over(body: Surface, points: Floats, make_finder: MakeFinder) -> Task[Floats]:
    """(k,) the distance from each of the `points` to the body, which is negative inside it."""
    on_body = yield from _project_onto_body(points, body.points, outward_triangles(body), make_finder)
    return on_body.heights


def _project_onto_body(
    points: Floats, body_points: Floats, triangles: Ints, make_finder: MakeFinder
) -> Task[Projection]:
    find = make_finder(body_points, triangles)
    closest_batches = []
    face_batches = []
    for start in range(0, len(points), SEARCH_BATCH):
        yield start / len(points)
        closest, faces = find(points[start : start + SEARCH_BATCH])
        closest_batches.append(closest)
        face_batches.append(faces)
    closest = np.concatenate(closest_batches)
    corners = triangles[np.concatenate(face_batches)]
    return project(points, closest, corners, body_points, vertex_normals(body_points, triangles))


def _default_reach(body: Surface, cloth: Surface) -> Floats:
    """(nodes,) how far from the body each may be and still match, if the caller gives no distance."""
    lowest = np.full((cloth.piece_count, 3), np.inf)
    highest = np.full((cloth.piece_count, 3), -np.inf)
    np.minimum.at(lowest, cloth.piece, cloth.points)
    np.maximum.at(highest, cloth.piece, cloth.points)
    piece_diagonals = lengths(highest - lowest)
    body_diagonal = lengths(np.ptp(body.points, axis=0))
    return np.maximum(PIECE_REACH * piece_diagonals[cloth.piece], BODY_REACH * body_diagonal)


def _normals(cloth: Surface) -> Floats:
    """(nodes, 3) unit normals that agree within each piece, or zeros on nodes with no face."""
    if not len(cloth.triangles):
        return np.zeros((cloth.size, 3))
    return vertex_normals(cloth.points, outward_triangles(cloth))


def _on_opposite_limb(cloth: Surface, on_body: Projection) -> Mask:
    """(nodes,) those of small patches that lie nearer to the opposite limb, as where two socks cut into each other.

    The body's normal at the closest point reverses all along such a patch's rim, so cutting there sets it apart.
    """
    starts, ends = cloth.links.T
    reverses = dot(on_body.normals[starts], on_body.normals[ends]) < REVERSED
    if not reverses.any():
        return np.zeros(cloth.size, dtype=bool)
    patch = components(cloth.links[~reverses], cloth.size)
    patch_areas = np.bincount(patch, cloth.mass)
    piece_areas = np.bincount(cloth.piece, cloth.mass)
    return patch_areas[patch] < SMALL_PATCH * piece_areas[cloth.piece]


def _facing_outward(cloth: Surface, on_body: Projection, is_candidate: Mask, cosines: Floats) -> Mask:
    """(nodes,) the candidates whose outside faces as the body does, and the lining beneath those.

    The other candidates face another limb. `cosines` (nodes,) are between the cloth's normals and the body's.
    """
    signs, is_thick = _outer_sides(cloth, on_body, is_candidate, cosines)
    is_outward = is_candidate & (cosines * signs[cloth.piece] >= 0)
    outer = np.flatnonzero(is_outward)
    inner = np.flatnonzero(is_candidate & ~is_outward & is_thick[cloth.piece])
    if len(outer) and len(inner):
        is_outward[inner] = _is_lining(cloth, on_body, inner, outer)
    return is_outward


def _outer_sides(cloth: Surface, on_body: Projection, is_candidate: Mask, cosines: Floats) -> tuple[Ints, Mask]:
    """(pieces,) the sign that turns each piece's normals to its outside, and (pieces,) which pieces are thick.

    A single sheet's outside is the one with which most of its area faces as the body does. Thick cloth has about as
    much area facing each way, and its outside is the side that is further from the body.
    """
    forward_mass = cloth.mass * (is_candidate & (cosines > 0))
    backward_mass = cloth.mass * (is_candidate & (cosines < 0))
    forward_area = np.bincount(cloth.piece, forward_mass, cloth.piece_count)
    backward_area = np.bincount(cloth.piece, backward_mass, cloth.piece_count)
    is_thick = np.minimum(forward_area, backward_area) > THICK * np.maximum(forward_area, backward_area)

    forward_gap = group_mean(on_body.gaps, cloth.piece, cloth.piece_count, forward_mass)
    backward_gap = group_mean(on_body.gaps, cloth.piece, cloth.piece_count, backward_mass)
    is_forward_outside = np.where(is_thick, forward_gap > backward_gap, forward_area >= backward_area)
    return np.where(is_forward_outside, 1, -1), is_thick


def _is_lining(cloth: Surface, on_body: Projection, inner: Ints, outer: Ints) -> Mask:
    """(inner,) which of the `inner` nodes lie between the body and one of the `outer` nodes.

    The two must land on the body within an edge's length plus the cloth's thickness of each other.
    """
    apart, nearest = cKDTree(on_body.closest[outer]).query(on_body.closest[inner])
    outer_gaps = on_body.gaps[outer[nearest]]
    inner_gaps = on_body.gaps[inner]
    edge_lengths = np.sqrt(cloth.mass[inner])
    lands_alike = apart < edge_lengths + outer_gaps - inner_gaps
    return lands_alike & (inner_gaps <= outer_gaps)


def _on_torn_edges(cloth: Surface, on_body: Projection, is_matched: Mask) -> Mask:
    """(nodes,) both ends of each edge whose matches lie far apart. Copying from those would tear the cloth there."""
    links = cloth.links[is_matched[cloth.links].all(axis=1)]
    is_torn = np.zeros(cloth.size, dtype=bool)
    if len(links):
        allowed = TORN * pair_lengths(cloth.points, links) + TORN_SLACK * on_body.gaps[links].mean(axis=1)
        apart = pair_lengths(on_body.closest, links)
        is_torn[links[apart > allowed]] = True
    return is_torn


def _on_accessories(cloth: Surface, on_body: Projection, is_matched: Mask) -> Mask:
    """(nodes,) those of small pieces that sit on cloth, such as buttons. They follow it, whatever lies beneath."""
    has_match = group_any(is_matched, cloth.piece, cloth.piece_count)
    sizes = cloth.piece_size * has_match  # A piece with no match cannot carry others.
    is_large = (sizes > SMALL_PIECE * sizes.max())[cloth.piece]
    small = np.flatnonzero(~is_large)
    if not len(small) or not is_large.any():
        return np.zeros(cloth.size, dtype=bool)

    to_cloth, nearest = cKDTree(cloth.points[is_large]).query(cloth.points[small])
    # That distance is to a node, and the cloth between nodes can be nearer by about half an edge.
    half_edges = 0.5 * np.sqrt(cloth.mass[is_large][nearest])
    cloth_is_nearer_by = on_body.gaps[small] + half_edges - to_cloth
    is_accessory = group_mean(cloth_is_nearer_by, cloth.piece[small], cloth.piece_count) > 0
    return is_accessory[cloth.piece]

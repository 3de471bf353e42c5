"""Cut a hole's collar along its creases into *facets*, and fit a quadric to each, which carries it on into the hole.

A quadric is the zero set of ten coefficients times the monomials of a place, in units of the hole's width.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, components, dot, group_members, lengths, unit
from ..shapes.normal_filter import filter_normals
from ..tasks import Task, subtask
from .patch import Hole
from .remeshing import hinges_of
from .scan import area_normals

FILTER_PASSES = 6
"""Creases are looked for on a filtered copy, so that noise makes none, and a scanner's blunt ones show."""
CREASE = np.cos(np.radians(24))
"""Faces that meet at more than this angle have a crease between them. A cylinder of 16 sides has none."""
FEWEST_TRIANGLES = 5
"""A smaller facet is a chamfer or a blemish."""
MOST_FACETS = 12
"""A collar with more is crumpled, and has no creases worth continuing."""
SLOPE_WEIGHT = 0.3
"""In edge lengths, how much a face's normal counts beside a point. It sets the quadric's scale, and little else."""
LEAST_ERROR = 0.01
"""In edge lengths. A closer fit is as good as exact."""
MERGE_ERROR = 1.5
"""Two facets are one face, seen on both sides of the hole, if one quadric fits with this many times their error."""
MERGE_SLACK = 0.15
"""In edge lengths, the error that a second reading allows beyond that, as few faces are true quadrics."""
MERGE_ANGLE = np.cos(np.radians(40))
"""Their mean normals must be this close."""
FIRST, SECOND = np.triu_indices(3)
"""The two axes of each quadratic monomial."""


class Facet(NamedTuple):
    triangles: Ints
    """Numbers in the collar."""
    coefficients: Floats
    """(10,) scaled so that the value is about the distance."""
    error: float


def monomials(places: Floats) -> Floats:
    """(places, 10)"""
    return np.column_stack([places[:, FIRST] * places[:, SECOND], places, np.ones(len(places))])


def monomial_gradients(places: Floats) -> Floats:
    """(places, 3, 10)"""
    axes = np.broadcast_to(np.eye(3), (len(places), 3, 3))
    quadratic = axes[:, :, FIRST] * places[:, None, SECOND] + axes[:, :, SECOND] * places[:, None, FIRST]
    return np.concatenate([quadratic, axes, np.zeros((len(places), 3, 1))], axis=2)


def find_facets(hole: Hole) -> Task[list[list[Facet]]]:
    """Up to two readings of the facets that reach the rim, the likelier first. Each has two facets or more."""
    nothing_fixed: Mask = np.zeros(len(hole.points), dtype=bool)
    filtered = yield from subtask(filter_normals(hole.points, hole.collar, nothing_fixed, FILTER_PASSES), 0, 1)
    normals = unit(area_normals(filtered, hole.collar))
    hinges = hinges_of(hole.collar)
    pairs = np.column_stack([hinges.left_triangle, hinges.right_triangle])
    facet_of = components(pairs[dot(normals[pairs[:, 0]], normals[pairs[:, 1]]) > CREASE], len(hole.collar))
    is_at_rim = np.isin(hole.collar, hole.rim_edges).any(axis=1)
    groups = group_members(facet_of, facet_of.max() + 1)
    groups = [group for group in groups if len(group) >= FEWEST_TRIANGLES and is_at_rim[group].any()]
    if len(groups) > MOST_FACETS:
        return []
    strict = _merged(hole, normals, [_fit(hole, normals, group) for group in groups], slack=0.0)
    loose = _merged(hole, normals, strict, slack=MERGE_SLACK * hole.rim_spacing / hole.rims[0].width)
    readings = [strict] if len(loose) == len(strict) else [strict, loose]
    return [facets for facets in readings if len(facets) > 1]


def _merged(hole: Hole, normals: Floats, facets: list[Facet], slack: float) -> list[Facet]:
    """The facets, with any two that lie on one gently curved surface made one."""
    for first, second in combinations(facets, 2):
        mean_normals = [unit(normals[facet.triangles].sum(axis=0)) for facet in (first, second)]
        if dot(*mean_normals) < MERGE_ANGLE:
            continue  # A quadric can be a pair of planes, or nearly so, and would then fit across a crease.
        both = _fit(hole, normals, np.append(first.triangles, second.triangles))
        if both.error < MERGE_ERROR * max(first.error, second.error) + slack:
            others = [facet for facet in facets if facet is not first and facet is not second]
            return _merged(hole, normals, [*others, both], slack)
    return facets


def _fit(hole: Hole, normals: Floats, triangles: Ints) -> Facet:
    """The least-squares quadric. Its bending is damped by its error, so that a rough facet goes on as a plane."""
    width = hole.rims[0].width
    spacing = hole.rim_spacing / width
    corners = hole.collar[triangles]
    on_points = monomials(hole.points[np.unique(corners)] / width)
    on_slopes = monomial_gradients(hole.points[corners].mean(axis=1) / width).reshape(-1, 10)
    rows = np.concatenate([on_points, SLOPE_WEIGHT * spacing * on_slopes])
    wanted = np.append(np.zeros(len(on_points)), SLOPE_WEIGHT * spacing * normals[triangles])
    error = LEAST_ERROR * spacing
    for _ in range(2):
        damping = np.diag(error**2 * (np.arange(10) < len(FIRST)))
        coefficients = np.linalg.solve(rows.T @ rows + damping, rows.T @ wanted)
        error = max(float(lengths(on_points @ coefficients) / np.sqrt(len(on_points))), LEAST_ERROR * spacing)
    return Facet(triangles, coefficients, error)

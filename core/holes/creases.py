"""Carry creases and corners across a faired patch.

Each new point joins one of the collar's facets. An edge from one facet to another is split, and its middle belongs to
both. Then every point is moved onto the quadrics of its facets, so those of two form a crease, and of three a corner.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import TINY, Floats, Ints, Mask, dot, from_triplets, group_mean, lengths, pair_lengths, unit
from ..geometry.surface import Surface
from ..geometry.volumes import vertex_normals
from ..geometry.welding import halfedges
from ..task_solver import TaskSolver
from ..tasks import Task, equal_subtask, subtask
from .crossings import has_fold
from .facets import Facet, find_facets, monomial_gradients, monomials
from .patch import Patch
from .remeshing import FLIP_MARGIN, flip, hinges_of, independent, split
from .scan import area_normals

TRAVEL = 0.02
"""A facet spreads over the patch at this cost for each unit of length, plus the squared difference of the normals."""
ON_FACET = 0.2
"""In edge lengths, how near a point of the rim must be to a quadric to lie on it."""
BORDER_ROUNDS = (3, 0)
"""The border between two facets is then corrected by up to so many edges. That can mislead, so none is tried too."""
ROUNDS = 20
"""Rounds of evening the points out and putting them back on their quadrics."""
NEWTON_STEPS = 3
DAMPING = 0.01
"""Keeps a point from running off to where two nearly parallel quadrics meet: it matters below about 8°."""
MAX_MOVE = 0.8
"""In widths of the hole. Facets that meet further from the faired patch than this do not truly meet."""


def sharpen(patch: Patch, is_fit: Callable[[Patch], bool]) -> Task[Patch | None]:
    """The patch with the collar's creases continued through it, or None if no way gives one that `is_fit`."""
    readings = yield from subtask(find_facets(patch.hole), 0.0, 0.1)
    attempts = list(product(readings, BORDER_ROUNDS))
    for index, (facets, border_rounds) in enumerate(attempts):
        creased = yield from equal_subtask(_creased(patch, facets, border_rounds), index, len(attempts))
        if creased is not None and is_fit(creased):
            return creased
    return None


def _creased(patch: Patch, facets: list[Facet], border_rounds: int) -> Task[Patch | None]:
    """The patch on these facets, after the last round that left it without a fold."""
    width = patch.hole.rims[0].width
    quadrics = np.column_stack([facet.coefficients for facet in facets])
    patch, belongs = _split_between_facets(patch, _memberships(patch, facets, quadrics, border_rounds))
    if not patch.has_new_points:
        return None
    misfits = yield from subtask(_misfits(patch, facets), 0.0, 0.3)
    faired = patch.points
    new = slice(patch.first_new, None)
    best = None
    for index in range(ROUNDS):
        yield 0.3 + 0.7 * index / ROUNDS
        places = _evened_out(patch, belongs) / width
        for _ in range(NEWTON_STEPS):
            places[new] -= _newton_step(places[new], belongs[new], quadrics, misfits[new])
        patch = replace(patch, points=np.concatenate([patch.hole.points, width * places[new]]))
        if not lengths(patch.points - faired).max() < MAX_MOVE * width:
            return None
        patch = _flip_within_facets(patch, belongs, monomial_gradients(places) @ quadrics)
        if not has_fold(patch):
            best = patch
    return best


def _memberships(patch: Patch, facets: list[Facet], quadrics: Floats, border_rounds: int) -> Mask:
    """(points, facets) those that each old point touches, and for any other the one that reaches it most cheaply."""
    count = len(patch.points)
    belongs = np.zeros((count, len(facets)), dtype=bool)
    normals = vertex_normals(patch.points, np.concatenate([patch.triangles, patch.hole.collar]))
    gradients = monomial_gradients(patch.points / patch.hole.rims[0].width) @ quadrics
    edges = halfedges([patch.triangles])
    edge_lengths = pair_lengths(patch.points, edges)
    costs = np.empty(belongs.shape)
    for index, facet in enumerate(facets):
        belongs[patch.hole.collar[facet.triangles], index] = True
        rates = TRAVEL + lengths(unit(gradients[:, :, index]) - normals) ** 2
        graph = from_triplets(edge_lengths * rates[edges[:, 1]], edges[:, 0], edges[:, 1], (count, count))
        costs[:, index] = dijkstra(graph, indices=np.flatnonzero(belongs[:, index]), min_only=True)
    unclaimed = np.flatnonzero(~belongs.any(axis=1))
    belongs[unclaimed, costs[unclaimed].argmin(axis=1)] = True

    # Between two facets, the place where both are equally near lies over their crease, and meets it at the rim.
    values = monomials(patch.points / patch.hole.rims[0].width) @ quadrics
    distances = np.abs(values) / np.maximum(np.linalg.norm(gradients, axis=1), TINY)
    adjacency = from_triplets(1.0, edges[:, 0], edges[:, 1], (count, count))
    # Where the rim runs along a crease, its points have lost the faces of one side, but still lie on that facet.
    is_on_facet = distances < ON_FACET * patch.hole.rim_spacing / patch.hole.rims[0].width
    along_rim = from_triplets(1.0, patch.hole.rim_edges, patch.hole.rim_edges[:, ::-1], (count, count))
    while (is_added := is_on_facet & ~belongs & (along_rim @ belongs > 0)).any():
        belongs |= is_added
    for _ in range(border_rounds):
        is_offered = belongs | (adjacency @ belongs > 0)
        nearest = np.where(is_offered, distances, np.inf).argmin(axis=1)
        belongs[unclaimed] = nearest[unclaimed, None] == np.arange(len(facets))
    return belongs


def _split_between_facets(patch: Patch, belongs: Mask) -> tuple[Patch, Mask]:
    """The patch with no inner edge whose ends share no facet, and `belongs` with rows for the points added."""
    while True:
        hinges = hinges_of(patch.triangles)
        is_between = ~(belongs[hinges.start] & belongs[hinges.end]).any(axis=1)
        if not is_between.any():
            return patch, belongs
        # Edges between single facets go first, so that a triangle with three gets just one corner point.
        facet_counts = (belongs[hinges.start] | belongs[hinges.end]).sum(axis=1)
        chosen = independent(hinges, is_between / facet_counts, len(patch.triangles))
        belongs = np.concatenate([belongs, belongs[chosen.start] | belongs[chosen.end]])
        patch = split(patch, chosen)


def _misfits(patch: Patch, facets: list[Facet]) -> Task[Floats]:
    """(points, facets) each quadric's values on its own facet, carried on smoothly, so that the rim gets no kink."""
    solver = TaskSolver(Surface(patch.points, np.concatenate([patch.triangles, patch.hole.collar]), weld=False))
    terms = monomials(patch.points / patch.hole.rims[0].width)
    columns = []
    for index, facet in enumerate(facets):
        is_member = np.isin(np.arange(len(terms)), patch.hole.collar[facet.triangles])
        solution = yield from equal_subtask(
            solver.interpolate(terms @ facet.coefficients, is_member), index, len(facets)
        )
        columns.append(solution.values)
    return np.column_stack(columns)


def _evened_out(patch: Patch, belongs: Mask) -> Floats:
    """(points, 3) each new one half way to the mean of the neighbours that have all of its facets: along its crease."""
    centres, neighbours = halfedges([patch.triangles]).T
    is_heeded = (belongs[neighbours] >= belongs[centres]).all(axis=1) & (centres >= patch.first_new)
    spokes = patch.points[neighbours] - patch.points[centres]
    return patch.points + group_mean(spokes, centres, len(belongs), is_heeded) / 2


def _flip_within_facets(patch: Patch, belongs: Mask, gradients: Floats) -> Patch:
    """The patch with edges flipped where that mends a thin or an overturned triangle. Creases stay."""
    hinges = hinges_of(patch.triangles)
    shared = belongs[hinges.start] & belongs[hinges.end] & belongs[hinges.left] & belongs[hinges.right]
    normals = unit(gradients[hinges.start, :, shared.argmax(axis=1)])

    def quality(*corners: Ints) -> Floats:
        triangles = np.column_stack(corners)
        sides = patch.points[triangles] - patch.points[np.roll(triangles, 1, axis=1)]
        return dot(area_normals(patch.points, triangles), normals) / np.maximum((sides**2).sum(axis=(1, 2)), TINY)

    before = np.minimum(quality(hinges.start, hinges.end, hinges.left), quality(hinges.end, hinges.start, hinges.right))
    after = np.minimum(quality(hinges.start, hinges.right, hinges.left), quality(hinges.end, hinges.left, hinges.right))
    return flip(patch, hinges, hinges, (after - before - FLIP_MARGIN) * shared.any(axis=1)) or patch


def _newton_step(places: Floats, belongs: Mask, quadrics: Floats, misfits: Floats) -> Floats:
    """(places, 3) about the shortest move that, taken away, puts each place on all of its quadrics."""
    gradients = monomial_gradients(places) @ quadrics * belongs[:, None]
    values = monomials(places) @ quadrics - misfits
    matrices = gradients @ gradients.swapaxes(1, 2) + DAMPING * np.eye(3)
    return np.linalg.solve(matrices, gradients @ values[:, :, None])[:, :, 0]

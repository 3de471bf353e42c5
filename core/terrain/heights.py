"""Fit a grid of heights to a survey: the u that minimises Σ weight · (u(place) − height)² + ∫‖∇²u‖².

Between nodes u is bilinear. The Hessian energy carries slopes on across contours, into summits and out to the border.
Everything is solved in units of one cell.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse, from_rows, scale_rows
from ..energies.differences import grid_energy
from ..errors import HessianError
from ..geometry.grid import Grid
from ..linalg.cholesky import Cholesky
from ..linalg.limits import require_memory
from ..tasks import Task
from .intervals import contour_interval, within_interval
from .samples import Samples, Survey, sample

POINT_WEIGHT = 1000.0
"""With no radius. The grid's stiffness against one node is 20 at most, so a point is met within 2% of its bump."""
LINE_WEIGHT = 3.0
"""The same for a sample of a line. Those stand side by side, and more weight would ripple the ground along them."""
THINNEST_SURVEY = 1e-5
"""A survey that is narrower than this share of its length lies on one line, and tells no slope across that."""
BLOCK_SPACINGS = 2.0
"""The surveyed area is counted in blocks of this many mean spacings. Random points leave only 2% of those empty."""
WIDEST_RADIUS = 2.0
"""In lengths of the grid. By then only the best plane is left, and smaller weights would be lost in rounding."""


class Terrain(NamedTuple):
    """A grid of square cells. Its rows run along X."""

    corner: Floats
    """(2,) the place of the first node."""
    spacing: float
    heights: Floats
    """(rows, columns)"""


def fit_terrain(survey: Survey, resolution: int, radius: float) -> Task[Terrain]:
    """The ground over the survey's bounding box, with `resolution` nodes along the longer side."""
    places = survey.points[:, :2]
    _require_area(places)
    extents = np.ptp(places, axis=0)
    spacing = float(extents.max()) / (resolution - 1)
    # The small allowance keeps rounding from adding a row that nothing lies in.
    cell_counts = np.maximum(np.ceil(extents / spacing - 1e-6), 1).astype(np.int64)
    corner = places.min(axis=0) - (cell_counts * spacing - extents).clip(min=0) / 2
    columns, rows = (cell_counts + 1).tolist()
    try:
        require_memory(rows * columns, what="pixels")
    except HessianError as error:
        raise HessianError(
            f"A grid of {columns:,} × {rows:,} is too large to solve here. Lower the Resolution"
        ) from error
    yield 0.0

    samples = sample(survey, corner, spacing)
    grid = Grid(np.ones((rows, columns), dtype=bool))
    energy = grid_energy(grid)
    yield 0.1
    roots = np.sqrt(_weights(samples, min(radius / spacing, WIDEST_RADIUS * resolution), grid.size))
    data_rows = scale_rows(_bilinear(samples.places, cell_counts), roots)
    # A plane costs no energy. Taken out first, it comes back exactly and takes no digits from the rest.
    centre = samples.places.mean(axis=0)
    terms = np.column_stack([samples.places - centre, np.ones(len(roots))])
    plane = np.linalg.lstsq(terms, samples.heights, rcond=None)[0]
    pull = data_rows.T @ (roots * (samples.heights - terms @ plane))

    order = energy.order
    yield 0.3
    cholesky = Cholesky(sparse.vstack([energy.operator, data_rows], format="csr")[:, order], None)
    cholesky.factor(np.zeros(grid.size))
    yield 0.9
    heights = (grid.points[:, :2] - centre) @ plane[:2] + plane[2]
    heights[order] += cholesky.solve(pull[order])
    heights = heights.reshape(rows, columns)
    interval = contour_interval(survey)
    if interval < np.inf:
        heights = within_interval(heights, samples, interval)
    return Terrain(corner, spacing, heights)


def _require_area(places: Floats) -> None:
    spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if len(places) < 3 or spreads[1] <= THINNEST_SURVEY * spreads[0]:
        raise HessianError(
            "Seen from above, the selection lies on one straight line. Select more of it, or turn it so that Z is up"
        )


def _weights(samples: Samples, radius: float, node_count: int) -> Floats:
    """(samples,) for a `radius` in cells. That acts as in smoothing, with the surveyed area shared among the points."""
    softness = samples.line_shares / LINE_WEIGHT + (1 - samples.line_shares) / POINT_WEIGHT
    block = BLOCK_SPACINGS * np.sqrt(node_count / len(softness))
    blocks = np.floor(samples.places / block)
    surveyed_area = min(len(np.unique(blocks[:, 0] + 1j * blocks[:, 1])) * block**2, node_count)
    areas = surveyed_area * samples.counts / samples.counts.sum()
    return 1 / (softness + radius**4 / areas)


def _bilinear(places: Floats, cell_counts: Ints) -> Sparse:
    """(places, nodes) the matrix that reads a grid's values at places (k, 2), given its cells along X and Y."""
    cells = np.clip(np.floor(places), 0, cell_counts - 1).astype(np.int64)
    x, y = (places - cells).T
    columns, rows = cell_counts + 1
    shares = np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])
    first_nodes = cells[:, 1] * columns + cells[:, 0]
    return from_rows(shares, first_nodes[:, None] + [0, 1, columns, columns + 1], rows * columns)

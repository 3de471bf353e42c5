"""Smooth a large image: by a cosine transform that ignores its borders, plus a correction along them.

The result is the u that minimises Σ alpha · (u − f)² + r⁴ Σ ‖H‖² over the visible pixels, to about 1e-3 of the range,
without ever factoring a matrix of them all. Each *island*, a connected part of the visible pixels, is on its own.

1. A plane is fitted to each island and taken out, since the transform would bend a ramp at the image's edges.
2. A discrete cosine transform applies the filter 1 / (1 + r⁴ Δ²). Its answer meets the equations at every pixel that
   has opaque ones all around it.
3. The other pixels are the *border*. What they still need dies away as exp(−d / √2 r) and is smooth on the scale of d,
   so a few splines hold it at any radius. That *correction* is solved for, tile by tile, and added with the planes.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, sparse

from ..arrays import Floats, Ints, Mask, Sparse
from ..energies.differences import STENCIL_REACH, grid_energy
from ..geometry.grid import Grid
from ..linalg.cholesky import Cholesky
from ..linalg.limits import require_memory
from ..linalg.ordering import rank_nodes
from ..tasks import Task, subtask
from .morphology import erode
from .planes import Box, add_planes, fit_planes, measured_from
from .splines import SplineSpace
from .tiling import Tile, plan_tiles

REACH = 11.0
"""In radii. Beyond it a border changes less than 1e-3 of the range."""
BORDER = 3
"""Pixels this near a border or a faint pixel stay unknowns of their own. Two would leave 1e-3 at the tip of a slit."""
FAINTEST = 1e-3
"""A faint pixel says little about the colour, so it has little say, but never less than this."""
NARROWEST_RADIUS = 1e-3
"""In pixels. It changes nothing that can be seen, and keeps 1 / r⁴ finite."""
WIDEST_RADIUS = 3
"""In sizes of the image. Past it only the best plane is left, and rounding errors would grow."""
MAX_FLOAT32_RADIUS = 2
MAX_FLOAT32_VALUE = 100
"""Within both, the transform runs in single precision. The correction magnifies its rounding errors by about
radius^2.5, and those of a sun would show in the sky."""
FAINT_QUANTILE = 0.1
ALPHA_SAMPLES = 100_000
"""The margin of tiles suits this quantile of the border's alpha, which is estimated from at most so many pixels."""
TWIST_REACH = 20
MAX_TWIST_MARGIN = 180
"""A twist runs along a strip two pixels wide for about 3 r². A margin of `TWIST_REACH` · r² pixels allows for that, up
to `MAX_TWIST_MARGIN`, which a radius of 3 reaches."""


class _Image(NamedTuple):
    """An image after the transform, with all that its correction needs."""

    colors: Floats  # (height, width, k) as given
    alpha: Floats  # (height, width)
    labels: Ints  # (height, width) each pixel's island, or 0 where it is not visible
    planes: Floats  # (k, 3, labels) each island's slope down, slope across and level
    filtered: Floats  # (k, height, width) the transform's answer for the colours less their planes


class _Strip(NamedTuple):
    """The pixels along a tile's borders, on which the correction's equations are assembled."""

    given: Floats  # (pixels, k) the colours less their planes
    filtered: Floats  # (pixels, k) the transform's answer for those
    alpha: Floats  # (pixels,)


def smooth_image(colors: Floats, alpha: Floats, radius: float) -> Task[Floats]:
    """(height, width, k) `colors`, which must be finite, smoothed by a `radius` in pixels where `alpha` > 0."""
    is_visible = alpha > 0
    radius = float(np.clip(radius, NARROWEST_RADIUS, WIDEST_RADIUS * max(alpha.shape)))
    labels = _label_islands(is_visible)
    border = is_visible & ~erode(alpha >= 1, BORDER)
    tiles = list(plan_tiles(labels, border, _tile_margin(alpha[border], radius)))
    require_memory(max(tile.load for tile in tiles), what="pixels")
    yield 0.0
    planes = fit_planes(colors, labels, border)
    filtered = yield from subtask(_filter_channels(colors, is_visible, labels, planes, radius), 0.0, 0.3)
    image = _Image(colors, alpha, labels, planes, filtered)

    result = colors.copy()
    total_load = sum(tile.load for tile in tiles)
    done = 0
    for tile in tiles:
        start = 0.3 + 0.7 * done / total_load
        done += tile.load
        end = 0.3 + 0.7 * done / total_load
        yield from subtask(_finish_tile(image, tile, radius, result), start, end)
    return result


def _label_islands(is_visible: Mask) -> Ints:
    """(height, width) each pixel's island, from 1 up, or 0 where it is not visible."""
    if is_visible.all():
        return is_visible.view(np.int8)  # All ones, with no search and no more memory.
    labels, _ = ndimage.label(is_visible)
    return labels


def _tile_margin(border_alpha: Floats, radius: float) -> int:
    """How many pixels a tile must reach past its core, given the alpha of the border's pixels."""
    sample = border_alpha[:: len(border_alpha) // ALPHA_SAMPLES + 1]
    faint_alpha = max(float(np.quantile(sample, FAINT_QUANTILE)), FAINTEST)
    # The data term's weight is alpha / r⁴, so faint parts smooth as if with a wider radius.
    faint_radius = radius / faint_alpha**0.25
    twist_margin = min(TWIST_REACH * faint_radius**2, MAX_TWIST_MARGIN)
    return int(max(REACH * faint_radius + STENCIL_REACH, twist_margin))


def _filter_channels(colors: Floats, is_visible: Mask, labels: Ints, planes: Floats, radius: float) -> Task[Floats]:
    """(k, height, width) the transform's answer for `colors` less their `planes`, with hidden pixels taken as zero."""
    suits_float32 = radius <= MAX_FLOAT32_RADIUS and max(colors.max(), -colors.min()) < MAX_FLOAT32_VALUE
    channel_count = colors.shape[2]
    precision = np.float32 if suits_float32 else np.float64
    filtered: Floats = np.empty((channel_count, *is_visible.shape), dtype=precision)
    for channel, values in enumerate(filtered):
        yield channel / channel_count
        values[:] = colors[:, :, channel]
        add_planes(values, -planes[channel], labels)
        values *= is_visible
        yield channel / channel_count
        _cosine_filter(values, radius)
    return filtered


def _cosine_filter(channel: Floats, radius: float) -> None:
    """Replace `channel` (height, width) by its smoothing as a part of an endless image, mirrored at every edge.

    There the energy's matrix is the squared five-point Laplacian, whose eigenvectors are the transform's cosines.
    """
    height, width = channel.shape
    spectrum = fft.dctn(channel, overwrite_x=True, workers=-1)
    down = _second_difference_eigenvalues(height, radius)
    across = _second_difference_eigenvalues(width, radius).astype(channel.dtype)
    # Row by row there is no temporary of the image's size, and Python's floats leave single precision as it is.
    for row, row_eigenvalue in zip(spectrum, down.tolist(), strict=True):
        row /= 1 + (row_eigenvalue + across) ** 2
    smoothed = fft.idctn(spectrum, overwrite_x=True, workers=-1)
    if not np.may_share_memory(smoothed, channel):  # scipy may work in place, but does not promise to.
        channel[:] = smoothed


def _second_difference_eigenvalues(count: int, radius: float) -> Floats:
    """(count,) r² times the eigenvalue of the stencil (−1, 2, −1) for each cosine on a line of so many pixels."""
    return (2 * radius * np.sin(np.pi * np.arange(count) / (2 * count))) ** 2


def _finish_tile(image: _Image, tile: Tile, radius: float, result: Floats) -> Task[None]:
    """Solve for a tile's correction, and write the final colours of its islands within its core into `result`."""
    yield 0.0
    in_tile = tile.has_island[image.labels[tile.box]]
    is_interior = erode(in_tile & (image.alpha[tile.box] >= 1), BORDER)
    space = SplineSpace(in_tile, is_interior, radius, int(REACH * radius) + STENCIL_REACH)
    correction = yield from _solve_correction(space, _read_strip(image, tile.box, space.strip), radius)

    core = tile.core
    core_in_box = _relative_to(core, tile.box)
    core_planes = measured_from(image.planes, core)
    for channel, coefficients in enumerate(correction.T):
        yield 1.0
        values = space.evaluate(coefficients)[core_in_box]
        values += image.filtered[channel][core]
        add_planes(values, core_planes[channel], image.labels[core])
        np.copyto(result[core][:, :, channel], values, where=in_tile[core_in_box])


def _relative_to(inner: Box, outer: Box) -> Box:
    """The box `inner`, counted from the first corner of `outer`."""
    rows, columns = inner
    outer_rows, outer_columns = outer
    top = outer_rows.start
    left = outer_columns.start
    return slice(rows.start - top, rows.stop - top), slice(columns.start - left, columns.stop - left)


def _read_strip(image: _Image, box: Box, in_strip: Mask) -> _Strip:
    """The image's pixels that `in_strip` flags within a box, row by row."""
    rows, columns = np.nonzero(in_strip)
    island = image.labels[box][rows, columns]
    slope_down, slope_across, level = measured_from(image.planes, box)[:, :, island].transpose(1, 0, 2)
    on_planes = (slope_down * rows + slope_across * columns + level).T
    box_rows, box_columns = box
    return _Strip(
        given=image.colors[box][rows, columns] - on_planes,
        filtered=image.filtered[:, box_rows, box_columns][:, rows, columns].T,
        alpha=image.alpha[box][rows, columns],
    )


def _solve_correction(space: SplineSpace, strip: _Strip, radius: float) -> Task[Floats]:
    """(unknowns, k) the coefficients in `space` of what has to be added to the transform's answer.

    The correction obeys the equations of smoothing, loaded by the residual that the transform's answer leaves in them.
    """
    yield 0.0
    require_memory(len(strip.given), what="pixels")
    rows = grid_energy(Grid(space.strip)).operator
    weights = np.maximum(strip.alpha, FAINTEST).astype(float) / radius**4
    loads = weights[:, None] * (strip.given - strip.filtered) - rows.T @ (rows @ strip.filtered.astype(np.float64))
    # The pixels' matrix gets no name here, so that `restrict` can free it once it is past the finest level.
    to_splines = space.restrict(Sparse(rows.T.tocsr() @ rows + sparse.diags(weights)), loads, radius**-4)
    matrix, loads = yield from subtask(to_splines, 0.1, 0.5)
    yield 0.5
    order = _elimination_order(matrix, space.points)
    matrix = matrix[order][:, order]
    yield 0.6
    no_rows = Sparse((0, len(order)))  # The matrix is assembled already, so all of it goes in as `extra`.
    cholesky = Cholesky(no_rows, extra=matrix)
    yield 0.7
    cholesky.factor(np.zeros(len(order)))
    yield 0.9
    coefficients = loads  # Overwritten in place.
    coefficients[order] = cholesky.solve(loads[order])
    return coefficients


def _elimination_order(matrix: Sparse, points: Floats) -> Ints:
    """(unknowns,) a fill-reducing order for a symmetric matrix whose unknowns lie at `points` (unknowns, 3)."""
    upper = sparse.triu(matrix, 1)
    links = np.stack([upper.row, upper.col], axis=1)
    return np.argsort(rank_nodes(points, links))

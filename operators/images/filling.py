"""The job of Fill Transparent and Fill No Data. A *void* is a pixel without a value. `filters` explains the rest."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats, Ints, Mask
from ...core.energies.differences import STENCIL_REACH
from ...core.images.contents import as_unit_normals
from ...core.images.morphology import dilate
from ...core.images.padding import TRUSTED_ALPHA
from ...core.images.wrapping import shift_off_voids
from ...core.tasks import Task
from ..common.jobs import UNCONVERGED, Invocation, Outcome
from ..scene.errors import NothingToDo
from .filters import GLOW_WARNING, MAX_EXACT_PIXELS, FilterSettings, grid_solver, on_pictures
from .no_data import pixels_marked
from .pictures import Picture

OVERSHOOT_INSIDE = 0.25
"""How far a filling may leave the range of its rim without a warning, as a share of that range."""
OVERSHOOT_AT_EDGE = 1.0
"""The same for a void at the image's edge. It has no rim on that side, so it may rightly continue a slope."""
OVERSHOOT_ROUNDING = 1e-4
"""Relative to the rim's highest value. Without this allowance, rounding errors beside a flat rim would warn."""

OVERSHOOT_WARNING = "The filling runs well past the values around it, as it does beside a cliff. Turn on Keep in Range"


@dataclass
class FillImageSettings(FilterSettings):
    """The properties of Fill Transparent and Fill No Data."""

    bounded: bool
    """Whether a filling must stay within the range of its rim. Voids whose rims join share one range."""
    make_opaque: bool
    """Whether to set all alpha to 1 afterward."""
    use_no_data: bool | None
    """Whether pixels of the value `no_data` are voids too. If None, giving `no_data` turns this on."""
    no_data: float | None
    """The value that marks a missing sample, such as −9999 in a terrain, or 0 if None."""


def fill(call: Invocation, settings: FillImageSettings) -> Task[Outcome]:
    """Fill the image's voids, its pixels without a value, with the smoothest continuation of the pixels around them."""
    if settings.use_no_data is None:
        settings.use_no_data = settings.no_data is not None
    return on_pictures(call, settings, _fill)


def _fill(picture: Picture, settings: FillImageSettings) -> Task[Outcome]:
    picture.require_opaque_pixels()
    is_void = _find_voids(picture, settings)
    picture.treat_as(settings.treat_as, ~is_void)
    colors = yield from picture.read_colors(~is_void)
    if settings.wrap:
        # The image is rolled until its edges are clear of the voids, which then have their rims all round.
        down, across = shift_off_voids(ndimage.maximum_filter(is_void, 2 * STENCIL_REACH + 1, mode="wrap"))
        colors = np.roll(colors, (down, across), axis=(0, 1))
        warnings = yield from _fill_colors(colors, np.roll(is_void, (down, across), axis=(0, 1)), picture, settings)
        colors = np.roll(colors, (-down, -across), axis=(0, 1))
    else:
        warnings = yield from _fill_colors(colors, is_void, picture, settings)

    is_changed = is_void
    if settings.make_opaque:
        # Half-transparent pixels are written too, because premultiplied colours change with their alpha.
        is_changed = is_void | (picture.alpha < 1)
        picture.make_opaque()
    if picture.encoding.is_premultiplied and (picture.alpha == 0).any():
        warnings.append(GLOW_WARNING)  # In a premultiplied image, colour under zero alpha is emitted light.
    message = f"Filled {picture.described}"
    write_warnings = yield from picture.write(colors, is_changed)
    return Outcome(message, warnings + write_warnings)


def _fill_colors(colors: Floats, is_void: Mask, picture: Picture, settings: FillImageSettings) -> Task[list[str]]:
    """Fill the voids of `colors` in place, and return any warnings."""
    # Only the known pixels that the energy's stencils reach from a void, its rim, affect its filling. So the solve
    # covers the voids and their rims. Voids whose rims join are one connected piece.
    region = dilate(is_void, STENCIL_REACH)
    values = colors[region]
    is_known = ~is_void[region]
    piece_of = _label_pieces(region)
    lower, upper = _rim_ranges(values, is_known, piece_of)

    # Bounds cost many factorisations, so a large region is solved without them, and is only clamped below.
    is_solved_in_bounds = settings.bounded and len(values) <= MAX_EXACT_PIXELS
    bounds = {"lower": lower, "upper": upper} if is_solved_in_bounds else {}
    solution = yield from grid_solver(region, settings.energy).interpolate(values, is_known, **bounds)
    warnings = [] if solution.converged else [UNCONVERGED]

    filled = solution.values
    if settings.bounded:
        filled = np.clip(filled, lower, upper)
    elif _overshoots(filled, lower, upper, _reaches_image_edge(is_void, region, piece_of)):
        warnings.append(OVERSHOOT_WARNING)
    if picture.is_color and values.min() >= 0:
        filled = np.maximum(filled, 0)  # Overshoot must not make light negative.
    if picture.contents == "NORMAL":
        as_unit_normals(filled)
    colors[region] = filled
    return warnings


def _find_voids(picture: Picture, settings: FillImageSettings) -> Mask:
    """(height, width) the pixels that are transparent, NaN or infinite, or that hold the no-data value.

    It is an error if no pixel is a void, or if every pixel is.
    """
    stored = picture.stored_colors
    # The junk under a faint alpha would show once it is opaque.
    drops_faint = settings.make_opaque and picture.alpha.max() > TRUSTED_ALPHA
    is_void = (picture.alpha <= (TRUSTED_ALPHA if drops_faint else 0)) | ~np.isfinite(stored).all(axis=2)
    marker = settings.no_data or 0.0
    if settings.use_no_data:
        is_void |= pixels_marked(picture.buffer, stored, marker)

    if is_void.all():
        raise NothingToDo(f'Every pixel of "{picture.name}" is a void, so there is nothing to fill in from')
    if is_void.any():
        return is_void
    if settings.use_no_data:
        raise NothingToDo(f'No pixel of "{picture.name}" has the value {marker:g}. Give the one that its file has')
    advice = "Set its Alpha to Straight" if picture.is_channel_packed else "Erase the part that should be filled in"
    raise NothingToDo(f'"{picture.name}" has no transparent or NaN pixels. {advice}, or name a No Data value')


def _label_pieces(region: Mask) -> Ints:
    """(n,) for each pixel of `region` (height, width), the number of its connected piece, counted from 1."""
    labels, _ = ndimage.label(region)
    return labels[region]


def _rim_ranges(values: Floats, is_known: Mask, piece_of: Ints) -> tuple[Floats, Floats]:
    """Two arrays (n, k): for each pixel, the least and the greatest of the known `values` (n, k) in its piece."""
    pieces = np.arange(1, piece_of.max() + 1)
    rim_channels = values[is_known].T
    rim_piece = piece_of[is_known]
    lowest = np.column_stack([ndimage.minimum(channel, rim_piece, pieces) for channel in rim_channels])
    highest = np.column_stack([ndimage.maximum(channel, rim_piece, pieces) for channel in rim_channels])
    return lowest[piece_of - 1], highest[piece_of - 1]


def _reaches_image_edge(is_void: Mask, region: Mask, piece_of: Ints) -> Mask:
    """(n,) for each pixel of `region`, whether its piece has a void in the image's outermost rows or columns."""
    is_void_at_edge = is_void.copy()
    is_void_at_edge[1:-1, 1:-1] = False
    pieces_at_edge = piece_of[is_void_at_edge[region]]
    return np.isin(piece_of, pieces_at_edge)


def _overshoots(filled: Floats, lower: Floats, upper: Floats, reaches_edge: Mask) -> bool:
    """Whether any of the `filled` values (n, k) lies far outside its rim's range, from `lower` to `upper`.

    The filling carries on the rim's slopes. That lets a summit rise, but beside a cliff it digs a deep pit.
    """
    allowed_share = np.where(reaches_edge, OVERSHOOT_AT_EDGE, OVERSHOOT_INSIDE)
    allowed = allowed_share[:, None] * (upper - lower) + OVERSHOOT_ROUNDING * np.abs(upper)
    overshoot = np.abs(filled - np.clip(filled, lower, upper))
    return bool((overshoot > allowed).any())

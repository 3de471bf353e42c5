"""Masks of a figure's pixels: find one on paper, and drop its specks."""

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Mask
from ..errors import HessianError

EIGHT_NEIGHBOURS = np.ones((3, 3), dtype=bool)
SPECK = 2e-4
"""Of a figure's area. A loose piece that is smaller is dirt: 14 pixels square beside a figure of 1,000."""
STAIN = 5e-3
"""The same on paper, which also has stains, creases and stray marks."""
FIT_SAMPLES = 128
"""The paper's colour is fitted to about this many pixels along each side."""
FIT_ROUNDS = 5
"""Each round fits the pixels that the last one took for paper. The set has settled after three or four."""
INLIER = 3.0
"""Paper lies within this many times the median distance from the fit, which is two standard deviations."""
STRONGEST = 99.8
"""The percentile that stands for the strongest ink. A stick figure covers about 1% of its page."""
LEAST_CONTRAST = 0.06
"""Of the range of a colour. Fainter marks are the noise of a camera, or of JPEG."""
SHADOW_WIDTH = 0.2
"""Of the picture's longer side. Darkness that is wider than this is a shadow, and narrower darkness a stroke."""
FAINTEST_STROKE = 0.25
"""Of the strongest ink. Writing that shows through from the back of the sheet is fainter."""
PAINT_OVER_GRAIN = 15.0
"""A wide area is paint if it differs from the paper by this many times the paper's own unevenness."""
PAINT_WIDTH = 0.04
"""Of the picture's longer side. A narrower tint is the blur around a stroke."""
SURE_PAINT = 0.6
"""Of the strongest ink. An area that differs by so much is paint even on very uneven paper."""
OPEN_OUTLINE = 0.01
"""Of the picture's longer side. An outline with a gap this wide still counts as closed."""


def without_specks(mask: Mask, min_area: float) -> Mask:
    """The mask without its pieces of fewer than `min_area` pixels. The largest always stays."""
    if min_area <= 1 or not mask.any():
        return mask
    labels, _ = ndimage.label(mask, EIGHT_NEIGHBOURS)
    areas = np.bincount(labels.ravel())
    areas[0] = 0
    return np.asarray((areas >= min(min_area, areas.max()))[labels])


def figure_on_paper(colors: Floats) -> Mask:
    """(height, width) the ink of a drawing and all that it encloses, from `colors` (height, width, 3) as displayed."""
    ink = _ink(colors)
    if not ink.any():
        raise HessianError("No drawing stands out from the background. Give a mask, or turn Remove Background off")
    radius = max(OPEN_OUTLINE * max(ink.shape) / 2, 1.0)
    border = int(radius) + 2
    grown = ndimage.distance_transform_edt(~np.pad(ink, border)) <= radius
    # Holes are filled before the growth is taken back, or a gap between two thin lines would open again.
    filled = ndimage.distance_transform_edt(ndimage.binary_fill_holes(grown)) > radius
    figure = filled[border:-border, border:-border] | ink
    return without_specks(figure, STAIN * figure.sum())


def _ink(colors: Floats) -> Mask:
    """(height, width) the strokes, which are darker than the paper beside them, and the paint, which is unlike it."""
    paper, grain = _paper(colors)
    difference = np.abs(colors - paper).max(axis=2)
    strongest = np.percentile(difference, STRONGEST)
    if strongest < LEAST_CONTRAST:
        return np.zeros(difference.shape, dtype=bool)
    window = max(round(SHADOW_WIDTH * max(difference.shape)), 3)
    darkness = (ndimage.grey_closing(colors, size=(window, window, 1)) - colors).max(axis=2)
    # A dark background between two light limbs is narrow darkness too, but it does not differ from the paper.
    is_stroke = (darkness > FAINTEST_STROKE * strongest) & (difference > LEAST_CONTRAST)
    is_tinted = difference > max(PAINT_OVER_GRAIN * grain, LEAST_CONTRAST)
    is_paint = ndimage.grey_opening(is_tinted, size=max(round(PAINT_WIDTH * max(difference.shape)), 1))
    return np.asarray(is_stroke | is_paint | (difference > SURE_PAINT * strongest))


def _paper(colors: Floats) -> tuple[Floats, float]:
    """The paper's colour at each pixel, as a quadratic that follows uneven light, and its median distance from that.

    The fit starts from the commonest colour along the frame, since a figure may cover most of the rest.
    """
    height, width, _ = colors.shape
    rows = np.linspace(0, height - 1, min(height, FIT_SAMPLES)).astype(int)
    columns = np.linspace(0, width - 1, min(width, FIT_SAMPLES)).astype(int)
    samples = colors[np.ix_(rows, columns)]
    y_powers = np.vander(np.linspace(-1, 1, height, dtype=np.float32), 3)
    x_powers = np.vander(np.linspace(-1, 1, width, dtype=np.float32), 3)
    terms = np.einsum("ya,xb->yxab", y_powers[rows], x_powers[columns]).reshape(len(rows), len(columns), 9)

    is_frame = np.ones(samples.shape[:2], dtype=bool)
    is_frame[1:-1, 1:-1] = False
    distances = np.abs(samples - np.median(samples[is_frame], axis=0)).max(axis=2)
    for _ in range(FIT_ROUNDS):
        grain = float(np.median(distances[is_frame]))
        is_paper = distances <= max(INLIER * grain, LEAST_CONTRAST / 2)
        factors = np.linalg.lstsq(terms[is_paper], samples[is_paper], rcond=None)[0]
        distances = np.abs(samples - terms @ factors).max(axis=2)
    paper = np.einsum("ya,xb,abc->yxc", y_powers, x_powers, factors.reshape(3, 3, -1), optimize=True)
    return paper, float(np.median(distances[is_frame]))

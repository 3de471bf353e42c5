"""The outline of a mask of pixels, as closed polylines: traced, simplified and evenly divided.

Points are (x, y), in pixels. The pixel `mask[y, x]` is the unit square whose lowest corner is (x, y). A *loop* (n, 2)
does not repeat its first point.
"""

import numpy as np

from ..arrays import TINY, Floats, Mask, lengths

HEADINGS = ((1, 0), (0, 1), (-1, 0), (0, -1))
"""The steps (dx, dy) along the four sides of a pixel, anticlockwise."""
SIDE_STARTS = ((0, 0), (1, 0), (1, 1), (0, 1))
"""The corner of the pixel at which each of those sides starts."""
TURNS = (-1, 0, 1)
"""Right, straight on and left, as steps through `HEADINGS`. Turning right first joins pixels that touch at a corner."""
FINE_TOLERANCE = 0.8
"""The tolerance for a long, thin part, in pixels. It is under the width of the thinnest, which is one pixel."""
ROUND_UP = 0.7
"""Added to a side's length in spacings before that is rounded down, so no segment is longer than 1.3 spacings."""


def outline_loops(padded_mask: Mask, tolerance: float, spacing: float) -> list[Floats]:
    """The loops around a mask's islands and holes, within `tolerance` of them, with points about `spacing` apart.

    `padded_mask` is the picture with one false pixel added on every side. Specks may get no loop.
    """
    loops = []
    for contour in trace_contours(padded_mask, joins_corners=True):
        snapped = _snap_to_picture_corners(contour, padded_mask)
        loop = _subdivide(_corners_of(snapped, tolerance, spacing), spacing)
        if len(loop) > 2:
            loops.append(loop)
    return loops


def trace_contours(padded_mask: Mask, joins_corners: bool) -> list[Floats]:
    """Loops through the midpoints of the pixel sides between true and false, with the true pixels on their left.

    Where two true pixels touch at a corner, `joins_corners` keeps those together, and else the two false ones.
    """
    turns = TURNS if joins_corners else TURNS[::-1]
    untraced = _boundary_sides(padded_mask)
    loops = []
    for first_side in sorted(untraced):
        midpoints = []
        side = first_side
        while side in untraced:
            untraced.remove(side)
            x, y, heading = side
            dx, dy = HEADINGS[heading]
            midpoints.append((x + dx / 2, y + dy / 2))
            for turn in turns:
                side = (x + dx, y + dy, (heading + turn) % 4)
                if side in untraced or side == first_side:
                    break
        if midpoints:
            loops.append(np.array(midpoints))
    return loops


def _boundary_sides(padded_mask: Mask) -> set[tuple[int, int, int]]:
    """The sides of true pixels that face a false one, each as the x and y of its start and its place in `HEADINGS`."""
    sides = set()
    for heading, (dx, dy) in enumerate(HEADINGS):
        is_true_on_right = np.roll(padded_mask, (dx, -dy), axis=(0, 1))
        rows, columns = np.nonzero(padded_mask & ~is_true_on_right)
        starts = np.stack([columns, rows], axis=1) + SIDE_STARTS[heading]
        sides |= {(x, y, heading) for x, y in starts.tolist()}
    return sides


def _snap_to_picture_corners(contour: Floats, padded_mask: Mask) -> Floats:
    """The contour, with the points that are half a pixel from a corner of the picture moved into that corner.

    A contour through midpoints cuts every corner. At those of the picture it has no margin to spare, since it cannot
    run outside the frame.
    """
    low_corner = 1
    high_corner = np.array(padded_mask.shape[::-1]) - 1
    corners = np.where(contour > low_corner + 0.5, high_corner, low_corner)
    is_beside_corner = lengths(contour - corners) <= 0.5
    return np.where(is_beside_corner[:, None], corners, contour)


def _corners_of(contour: Floats, tolerance: float, spacing: float) -> Floats:
    """The simplified contour. A speck may shrink to two points, but a long part thinner than the tolerance must not."""
    corners = _simplified_loop(contour, tolerance)
    is_long_and_thin = len(corners) < 3 and np.ptp(contour, axis=0).max() > spacing
    if is_long_and_thin:
        return _simplified_loop(contour, FINE_TOLERANCE)
    return corners


def _simplified_loop(loop: Floats, tolerance: float) -> Floats:
    closed = np.concatenate([loop, loop[:1]])
    return closed[douglas_peucker(closed, np.full(len(closed), tolerance))[:-1]]


def douglas_peucker(polyline: Floats, tolerances: Floats) -> list[int]:
    """The indices of the points that Douglas and Peucker's method keeps. Each other lies within its own tolerance."""
    end = len(polyline) - 1
    # The method needs open polylines, so it starts from two: up to the point farthest from the first, and from there.
    farthest = int(lengths(polyline - polyline[0]).argmax())
    kept = {0, farthest, end}
    unchecked = [(0, farthest), (farthest, end)]
    while unchecked:
        first, last = unchecked.pop()
        offsets = polyline[first : last + 1] - polyline[first]
        chord = polyline[last] - polyline[first]
        along_chord = np.clip(offsets @ chord / max(chord @ chord, TINY), 0, 1)
        excess = lengths(offsets - np.outer(along_chord, chord)) / tolerances[first : last + 1]
        if excess.max() > 1:
            worst = first + int(excess.argmax())
            kept.add(worst)
            unchecked += [(first, worst), (worst, last)]
    return sorted(kept)


def _subdivide(loop: Floats, spacing: float) -> Floats:
    """The loop, with each side divided into equal segments of about `spacing`."""
    sides = []
    for start, end in zip(loop, np.roll(loop, -1, axis=0), strict=True):
        segment_count = max(int(lengths(end - start) / spacing + ROUND_UP), 1)
        sides.append(np.linspace(start, end, segment_count, endpoint=False))
    return np.concatenate(sides)

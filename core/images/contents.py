"""Tell from an image's numbers what they stand for, and which of them marks a missing sample."""

from typing import Literal

import numpy as np

from ..arrays import Floats, lengths

Contents = Literal["COLOR", "HEIGHT", "NORMAL"]

UNIT_LENGTH = 0.1
"""Nine normals in ten are this near to unit length, even after JPEG or scaling down."""
CENTRED = 0.2
"""A normal map's mean direction is this near to straight out. A flat colour can have unit length by chance."""
PAPER = 0.5
"""A grey picture with more than this share of pure white is a drawing."""


def contents_of(numbers: Floats, is_data: bool, holds_bytes: bool) -> Contents:
    """What some finite pixels (n, 3) hold, as their file has them. `is_data` tells that they are marked Non-Color."""
    if (numbers == numbers[:, :1]).all():
        is_drawing = holds_bytes and not is_data and np.mean(numbers[:, 0] == 1) > PAPER
        return "COLOR" if is_drawing else "HEIGHT"
    vectors = 2 * numbers.astype(np.float64) - 1
    is_unit = np.quantile(np.abs(lengths(vectors) - 1), 0.9) < UNIT_LENGTH
    across, up, outward = vectors.mean(axis=0)
    faces_out = np.hypot(across, up) < CENTRED * outward
    if is_unit and (faces_out or is_data):
        return "NORMAL"
    return "HEIGHT" if is_data else "COLOR"


def as_unit_normals(colors: Floats) -> None:
    """Scale the normals that `colors` (..., 3 or more) encode to unit length, in place. A zero one points out."""
    vectors = 2 * colors[..., :3] - 1
    sizes = lengths(vectors)
    vectors[sizes == 0] = (0, 0, 1)
    colors[..., :3] = 0.5 + 0.5 * vectors / np.where(sizes == 0, 1, sizes)[..., None]


def likely_marker(values: Floats) -> float:
    """The lowest or the highest of some finite `values` (n,), whichever lies further from all the others."""
    lowest = float(values.min())
    highest = float(values.max())
    between = values[(values > lowest) & (values < highest)]
    if not len(between):
        return lowest
    return highest if highest - float(between.max()) > float(between.min()) - lowest else lowest

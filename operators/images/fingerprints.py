"""Tell whether an image still shows the picture that we wrote into it, from a sample of its pixels."""

import numpy as np

from ...core.arrays import Array

SAMPLES = 400
LEAST_UNCHANGED = 0.25
"""Painting leaves some of a picture as it was, and another picture shares next to none of it."""


def sample(pixels: Array) -> Array:
    """(SAMPLES, channels) a fixed random choice of the pixels. Saved files hold these, so it must never change."""
    rows = pixels.reshape(-1, pixels.shape[2])
    return np.asarray(np.nan_to_num(rows[np.random.RandomState(0).randint(len(rows), size=SAMPLES)]))


def match(then: Array, now: Array, tolerance: float) -> bool:
    """Whether enough of two samples agree, within a `tolerance` that is relative to the largest value."""
    near = tolerance * np.abs(then).max()
    colors, counts = np.unique(then, axis=0, return_counts=True)
    # The background tells nothing, since many pictures share it.
    is_telling = (np.abs(then - colors[counts.argmax()]) > 2 * near).any(axis=1)
    is_same = (np.abs(then - now) <= near).all(axis=1)
    return bool((is_same[is_telling] if is_telling.any() else is_same).mean() > LEAST_UNCHANGED)

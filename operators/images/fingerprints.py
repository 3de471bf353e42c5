"""Tell whether an image still shows the picture that the add-on wrote into it.

A fingerprint is a fixed sample of the pixels. Unlike a digest, it still matches after some painting or rounding.
"""

import numpy as np

from ...core.arrays import Floats

SAMPLES = 400
"""The pixels in a fingerprint."""
LEAST_UNCHANGED = 0.25
"""The share of samples that must agree. Painting leaves some as they were, and another picture shares next to none."""


def sample(pixels: Floats) -> Floats:
    """(SAMPLES, channels) the fingerprint of `pixels` (height, width, channels).

    Saved files hold fingerprints, so the choice of pixels must never change. numpy guarantees that of `RandomState`.
    """
    rows = pixels.reshape(-1, pixels.shape[2])
    chosen = np.random.RandomState(0).randint(len(rows), size=SAMPLES)
    return np.nan_to_num(rows[chosen])


def match(earlier: Floats, later: Floats, tolerance: float) -> bool:
    """Whether two fingerprints are of one picture. `tolerance` is relative to the largest value of the earlier one."""
    allowed = tolerance * np.abs(earlier).max()
    is_same = (np.abs(earlier - later) <= allowed).all(axis=1)

    # The commonest colour is taken for the background, which tells nothing, since many pictures share it.
    colors, counts = np.unique(earlier, axis=0, return_counts=True)
    background = colors[counts.argmax()]
    is_foreground = (np.abs(earlier - background) > 2 * allowed).any(axis=1)
    if is_foreground.any():
        is_same = is_same[is_foreground]
    return bool(is_same.mean() > LEAST_UNCHANGED)

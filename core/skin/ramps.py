"""The one way in which a measure becomes a degree from 0 to 1. A threshold would let a nudge flip a whole region."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats


class Ramp(NamedTuple):
    """A smooth step between two values of a measure, of which either may be the greater."""

    none: float
    """The degree is 0 here and beyond."""
    full: float
    """The degree is 1 here and beyond."""

    def __call__(self, measure: Floats) -> Floats:
        fraction = np.clip((measure - self.none) / (self.full - self.none), 0, 1)
        return np.asarray(fraction**2 * (3 - 2 * fraction))

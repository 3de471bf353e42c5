"""What an iterative solve returns, and how a script hears that it stopped short."""

import warnings
from typing import NamedTuple

from .arrays import Floats


class Solution(NamedTuple):
    """The result of an iterative solve, and whether it met its stopping test."""

    values: Floats
    converged: bool = True


def warn_unless_converged(converged: bool) -> None:
    """Give the `RuntimeWarning` of a public function whose solve stopped short."""
    if not converged:
        # Level 3 blames the script's own line, above this function and the public one.
        warnings.warn("The solve stopped before it converged", RuntimeWarning, stacklevel=3)

"""The preconditioned conjugate gradient iteration. When to stop is left to its callers."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats


class Step(NamedTuple):
    """One step of the iteration, which adds `length * direction` to the solution."""

    length: float
    direction: Floats  # In the shape of the residual.


def conjugate_gradient_steps(
    residual: Floats,
    apply: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    longest_step: float = np.inf,
    inner_product: Callable[[Floats, Floats], float] = np.matmul,
) -> Iterator[Step]:
    """The steps toward the solution of A x = b, from a first guess whose `residual` is b − A x.

    `apply` multiplies by the positive semidefinite A, and `precondition` by an approximation of its inverse.

    The steps end when no residual is left, or before one of `longest_step` or more. A good preconditioner makes their
    lengths about 1, so a very long one runs along a direction in which A is zero but for rounding.
    """
    direction = np.zeros_like(residual)
    last_squared_norm = np.inf  # So that the first direction is the correction alone.
    while True:
        correction = precondition(residual)
        squared_norm = float(inner_product(residual, correction))
        direction = correction + squared_norm / last_squared_norm * direction
        applied = apply(direction)
        curvature = float(inner_product(direction, applied))
        # In this form the test also stops at a NaN.
        if not (squared_norm > 0 and curvature > squared_norm / longest_step):
            return
        length = squared_norm / curvature
        yield Step(length, direction)
        residual = residual - length * applied
        last_squared_norm = squared_norm

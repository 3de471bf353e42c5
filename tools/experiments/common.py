"""What an experiment hands back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pictures
from shapes import Array

LABELS = {
    "HESSIAN": "Hessian",
    "HESSIAN_PAPER": "Hessian, mixed",
    "LAPLACIAN_NEUMANN": "Laplacian, Neumann",
    "LAPLACIAN_NATURAL": "Laplacian, natural",
    "DEC": "Exterior calculus",
    "CROUZEIX_RAVIART": "Crouzeix-Raviart",
}
THREE = ("LAPLACIAN_NATURAL", "LAPLACIAN_NEUMANN", "HESSIAN")


@dataclass
class Result:
    columns: int
    panels: list[Callable[[Any], None]] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    size: float = 2.2
    """Of a panel, in inches."""

    def show(self, draw: Callable[..., None], *arguments: Any, **options: Any) -> None:
        """Add a panel, to be drawn by a function of `pictures`."""
        self.panels.append(lambda axes: draw(axes, *arguments, **options))

    def save(self, path: Path) -> None:
        figure, grid = pictures.sheet(-(-len(self.panels) // self.columns), self.columns, self.size)
        for axes, panel in zip(grid.ravel(), self.panels):
            panel(axes)
        pictures.save(figure, path)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def off_plane(points: Array, values: Array) -> float:
    """How far the values are from the nearest affine function of x and y."""
    basis = np.column_stack([np.ones(len(points)), points[:, :2]])
    return rms(values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0])

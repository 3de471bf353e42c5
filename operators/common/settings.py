"""The typed counterparts of the properties in `options`."""

from dataclasses import dataclass
from typing import Literal

Norm = Literal["L2", "L1"]


@dataclass
class SurfaceSettings:
    energy: str
    weld: bool

    @property
    def allows_tiles(self) -> bool:
        """Whether a mesh that is too large for one solve can be worked on tile by tile."""
        return False


@dataclass
class SmoothingSettings(SurfaceSettings):
    radius: float | None
    norm: Norm
    only_selected: bool | None
    along_edges: bool

    @property
    def allows_tiles(self) -> bool:
        return (self.energy, self.norm) == ("HESSIAN", "L2")

    interactive: bool


@dataclass
class InterpolationSettings(SurfaceSettings):
    known: Literal["SELECTED", "UNSELECTED", "ASSIGNED"]
    bounds: Literal["NONE", "KNOWN", "CUSTOM"]
    lower: float
    upper: float

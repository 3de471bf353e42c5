"""The typed counterparts of the properties in `options`."""

from dataclasses import dataclass
from typing import Literal

Norm = Literal["L2", "L1"]


@dataclass
class SurfaceSettings:
    energy: str
    weld: bool


@dataclass
class SmoothingSettings(SurfaceSettings):
    radius: float | None
    norm: Norm
    only_selected: bool | None
    along_edges: bool
    interactive: bool


@dataclass
class InterpolationSettings(SurfaceSettings):
    known: Literal["SELECTED", "UNSELECTED", "ASSIGNED"]
    bounds: Literal["NONE", "KNOWN", "CUSTOM"]
    lower: float
    upper: float

"""The dataclasses in which jobs get the properties that `options` declares. `jobs.Job` says how they are filled."""

from dataclasses import dataclass
from typing import Literal

Norm = Literal["L2", "L1"]


@dataclass
class SurfaceSettings:
    """What every solve on a mesh needs."""

    energy: str
    weld: bool

    @property
    def allows_tiles(self) -> bool:
        """Whether a mesh that is too large for one solve can be worked on tile by tile."""
        return False


@dataclass
class SmoothingSettings(SurfaceSettings):
    """What smoothing weights, attributes and shapes have in common."""

    radius: float | None
    """In the world's units. With None, `Target.radius` chooses one that suits the mesh."""
    norm: Norm
    only_selected: bool | None
    """With None, `Target.influence` does as Blender's own tools would in the mode."""
    along_edges: bool
    interactive: bool
    """Whether a button or a tool made the call, and not a script."""

    @property
    def allows_tiles(self) -> bool:
        return self.energy == "HESSIAN" and self.norm == "L2"


@dataclass
class InterpolationSettings(SurfaceSettings):
    """What filling in weights and attributes have in common. `lower` and `upper` count only under CUSTOM bounds."""

    known: Literal["SELECTED", "UNSELECTED", "ASSIGNED"]
    bounds: Literal["NONE", "KNOWN", "CUSTOM"]
    lower: float
    upper: float

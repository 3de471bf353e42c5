"""A stroke of the brush: a series of dabs, each of which smooths within a ball.

Unlike other jobs, a stroke writes as it goes, so that the user sees it. Its journal can take all the dabs back.
"""

from dataclasses import dataclass
from typing import Any, Literal

from bpy.types import Object

from ...core.arrays import Floats
from ...core.errors import HessianError
from ...core.validation import require_finite
from ..common.jobs import Invocation, Outcome
from ..common.targets import Target
from ..scene import meshes, selection
from ..scene.journal import Journal, transaction
from ..scene.selection import Clipping
from .dabs import ColorDabs, WeightDabs
from .footprints import Canvas

Subject = Literal["ACTIVE", "DEFORM", "ALL", "COLOR"]
"""What a stroke smooths: the active group, the deform bones' groups, all groups, or the active colour."""

MAX_SIZE = 1e30
"""Sizes from here on are refused. That catches infinity, which a float property clamps to about 3e38."""
MISSED = "The stroke reached no vertex that may change. Check its size, and what is hidden or masked"


@dataclass
class StrokeSettings:
    """The properties of a script's stroke."""

    stroke: tuple[Any, ...]
    """A `HessianDab` for each dab."""
    size: float
    """The brush's radius in the world."""
    strength: float
    groups: Subject | None
    limit: int | None


def smooth_stroke(call: Invocation, settings: StrokeSettings) -> Outcome:
    """Smooth with a dab at each location that a script gives. If one fails, all are taken back."""
    locations = meshes.as_array([dab.location for dab in settings.stroke])
    require_finite(locations, "The stroke's locations")
    if not len(locations) or not 0 < settings.size < MAX_SIZE:
        raise HessianError("A stroke needs at least one location, and a size above zero")
    default_subject: Subject = "COLOR" if call.mode == "VERTEX_PAINT" else "ACTIVE"
    subject = settings.groups or default_subject
    with transaction() as journal:
        stroke = Stroke(call.context.object, call.mode, subject, settings.limit, journal)
        hit_count = sum(stroke.dab(location, settings.size, settings.strength) for location in locations)
    warnings = list(stroke.target.warnings)
    if not hit_count:
        warnings.append(MISSED)
    return Outcome(f"Smoothed with {hit_count} dab(s)", warnings)


class Stroke:
    """Reads once what all its dabs need of the whole mesh, so that each dab works only on the patch under it.

    `limit` is the most bones on a vertex, as `WeightDabs` takes it. A stroke in a viewport has that view's `clipping`,
    and leaves alone what it cuts away.
    """

    def __init__(
        self,
        obj: Object,
        mode: str,
        subject: Subject,
        limit: int | None,
        journal: Journal,
        clipping: Clipping | None = None,
    ) -> None:
        self.target = Target(obj, mode)
        self._journal = journal
        self._dabs: ColorDabs | WeightDabs
        if subject == "COLOR":
            self._dabs = ColorDabs(self.target)
        else:
            self._dabs = WeightDabs(self.target, subject, limit)
        # (elements,) how far each may change, from 0 to 1.
        self._allowed = self._dabs.selection.unmasked
        if selection.limits_tools_in(obj.data, mode):
            self._allowed = self._allowed * self._dabs.selection.selected
        self.canvas = Canvas(self.target, clipping)

    def dab(self, location: Floats, size: float, strength: float, face: int = -1) -> bool:
        """Smooth within a ball of radius `size` in the world. Returns whether it held anything that may change.

        `face` is the shown face under the cursor, if that is known.
        """
        footprint = self.canvas.footprint(location, size, face)
        if footprint is None:
            return False
        allowed = self._allowed[footprint.patch.elements(self._dabs.domain)]
        influence = strength * self._dabs.falloff(footprint) * allowed
        if not influence.any():
            return False
        self._dabs.smooth(footprint, influence, held=allowed == 0, journal=self._journal)
        return True

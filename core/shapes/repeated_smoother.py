"""Smooth on one mesh several times, as its shape and so its energy change."""

from ..arrays import Floats, Mask
from ..energies.energy import Energy
from ..minimise import l1
from ..minimise.fitting import Smoother, data_weights
from ..solution import Solution
from ..tasks import Task


class RepeatedSmoother:
    """Solves one smoothing problem after another, each under the energy of another shape of the same mesh.

    Their matrices have the same sparsity, so they share one elimination order and the memory of one Cholesky factor.
    """

    def __init__(self, fixed: Mask) -> None:
        self._fixed = fixed
        """(nodes,) those whose values every solve keeps."""
        self._smoother: Smoother | None = None

    def smooth_l2(self, energy: Energy, values: Floats, radius: float) -> Task[Floats]:
        """(nodes, k) the u that minimises ∫(u − values)² + radius⁴ · energy(u)."""
        smoother = self._with_energy(energy)
        smoother.set_weights(data_weights(energy, radius))
        return (yield from smoother.solve(values))

    def smooth_l1(self, energy: Energy, values: Floats, radius: float, gap: float) -> Task[Solution]:
        """(nodes, k) the same under the L1 norm, which keeps creases, solved down to the relative duality `gap`."""
        return (yield from l1.smooth_l1(self._with_energy(energy), values, radius, gap=gap))

    def _with_energy(self, energy: Energy) -> Smoother:
        if self._smoother is None:
            self._smoother = Smoother(energy, self._fixed)
        else:
            self._smoother.replace_energy(energy)
        return self._smoother

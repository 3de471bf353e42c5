"""The paper's experiments, on generated shapes. The gallery draws them, and the tests check their figures."""

from .applications import cactus, creases, flow, partial_scan
from .borders import bar, clamped, holes, scattered, smoothing
from .spectra import annulus, modes, null_spaces, sphere

ALL = [
    smoothing,
    scattered,
    holes,
    clamped,
    bar,
    modes,
    sphere,
    null_spaces,
    annulus,
    cactus,
    partial_scan,
    creases,
    flow,
]

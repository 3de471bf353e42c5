import sys
from importlib import import_module

import pytest
import shapes
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(params=["cholmod", "scipy"])
def both_solvers(request, monkeypatch):
    monkeypatch.setenv("HESSIAN_TOOLS_SOLVER", request.param)


@pytest.fixture
def model():
    """Gives the path of a real model, or skips the test."""
    return lambda name: shapes.model_path(name) or pytest.skip(f"{name} is not in the folder HESSIAN_TOOLS_MESHES")


@pytest.fixture(scope="session")
def peers():
    """Other people's solvers. Clarabel does not load under Wine, and only there are their tests skipped."""
    return pytest.importorskip("peers", exc_type=ImportError) if sys.platform == "win32" else import_module("peers")


@pytest.fixture(autouse=True)
def _no_silent_fallback():
    """A false alarm about CHOLMOD changes no result, and so would pass every other check."""
    from hessian_tools.core.linalg import cholesky

    faults = cholesky._faults
    before = len(faults)
    yield
    assert not [fault for fault in faults[before:] if "wrong answer" in fault]

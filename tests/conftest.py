import pytest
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
    from scenes import model_path

    return lambda name: model_path(name) or pytest.skip(f"{name} is not in the folder HESSIAN_TOOLS_MESHES")

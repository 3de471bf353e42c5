import sys
from collections import defaultdict
from importlib import import_module

import pytest
import shapes
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

QUICK_TESTS_A_FILE = 5
"""So the quick run grows with the number of subjects, and not with the number of tests."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run a few tests from every file, in about a minute")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        chosen = quick_sample(items)
        config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
        items[:] = [item for item in items if item in chosen]


def quick_sample(items):
    """The first case of some evenly spaced tests of each file, but none that is slow or starts a Blender executable."""
    first_cases = defaultdict(dict)
    for item in items:
        if not item.get_closest_marker("slow") and "blender" not in item.fixturenames:
            first_cases[item.path].setdefault(item.originalname, item)
    chosen = set()
    for tests in first_cases.values():
        cases = list(tests.values())
        chosen |= {cases[index * len(cases) // QUICK_TESTS_A_FILE] for index in range(QUICK_TESTS_A_FILE)}
    return chosen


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

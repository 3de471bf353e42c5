import bpy
import pytest
import scenes
from rigs import make_rig


@pytest.fixture(scope="package", autouse=True)
def addon():
    with scenes.session():
        yield


@pytest.fixture(autouse=True)
def empty_file(capfd):
    scenes.reset()
    yield
    bpy.context.view_layer.update()
    # Blender prints what a handler or a callback raises, and carries on.
    assert "Traceback" not in capfd.readouterr().err


@pytest.fixture
def rig():
    return make_rig()

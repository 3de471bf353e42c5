import bpy
import pytest
import scenes

import hessian_tools


@pytest.fixture(scope="package", autouse=True)
def addon():
    scenes.reset()
    hessian_tools.register()
    yield
    hessian_tools.unregister()


@pytest.fixture(autouse=True)
def empty_file(capfd):
    scenes.reset()
    yield
    bpy.context.view_layer.update()
    # Blender prints what a handler or a callback raises, and carries on.
    assert "Traceback" not in capfd.readouterr().err

import bpy
import pytest
import scenes
from rigs import make_rig
from stage_library import reuse_built_stages


@pytest.fixture(scope="package", autouse=True)
def addon(tmp_path_factory):
    with scenes.session(), pytest.MonkeyPatch.context() as patch:
        reuse_built_stages(patch, tmp_path_factory.mktemp("stages"))
        yield


@pytest.fixture(autouse=True)
def empty_file(capfd, monkeypatch):
    """Blender prints what a handler or a callback raises, and carries on. So all that a test prints is searched."""
    read = capfd.readouterr

    def read_and_search():
        printed = read()
        assert "Traceback" not in printed.err, printed.err
        return printed

    monkeypatch.setattr(capfd, "readouterr", read_and_search)
    scenes.reset()
    yield
    bpy.context.view_layer.update()
    read_and_search()


@pytest.fixture
def rig():
    return make_rig()

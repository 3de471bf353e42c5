"""The built zip, installed in a real Blender executable that has no scipy of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import zips


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process runs all of these. They share an installation, the downloaded wheels and the free displays."""
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.xdist_group("installed"))


@pytest.fixture(scope="package")
def built_zip(tmp_path_factory):
    return zips.build(zips.this_platform(), tmp_path_factory.mktemp("dist"), Path(sys.executable))


@pytest.fixture(scope="package")
def blender(request, tmp_path_factory):
    """Runs the executable offline, with a user folder of its own, and returns what it printed."""
    executable = os.environ.get("BLENDER") or shutil.which("blender") or pytest.skip("Set BLENDER to an executable")
    environment = os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path_factory.mktemp("user"))}

    def run(*arguments, wrapper=(), code=0):
        command = [*wrapper, executable, "--offline-mode", "--python-exit-code", "1", *map(str, arguments)]
        done = subprocess.run(command, env=environment, stdout=-1, stderr=subprocess.STDOUT, text=True, timeout=400)
        assert done.returncode == code, done.stdout
        assert code or "Traceback" not in done.stdout, done.stdout
        return done.stdout

    run("--command", "extension", "install-file", "-r", "user_default", "-e", request.getfixturevalue("built_zip"))
    return run

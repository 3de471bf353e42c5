"""The development commands on a machine that lacks what bpy needs."""

import shutil
import sys

import pytest
import system


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux keeps these libraries apart from bpy")
@pytest.mark.parametrize(("manager", "line"), [("apt", "install -y libnone1"), (None, "your package manager")])
def test_a_missing_library_stops_with_the_line_to_run(manager, line, monkeypatch):
    system.require_libraries()
    monkeypatch.setitem(system.LIBRARIES, "libnone.so.1", system.Packages("libnone1", "none", "none"))
    monkeypatch.setattr(shutil, "which", lambda name: name == manager)
    with pytest.raises(SystemExit, match=line):
        system.require_libraries()

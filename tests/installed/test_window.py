"""Each scenario in scripts/ drives a real window with simulated input.

Screenshots go to the folder that HESSIAN_TOOLS_SCREENSHOTS names, if it is set.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from models import artwork
from PIL import Image

SCRIPTS = Path(__file__).parent / "scripts"
SCENARIOS = ["handles", "fields", "skin", "transfer", "brush", "sidebar", "puppet", "images", "clipping", "unpacked"]
SCENARIOS += ["character", "layers", "scans", "first_steps"]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_in_a_window(scenario, blender, tmp_path):
    if not shutil.which("xvfb-run"):
        pytest.skip("xvfb-run is not installed")
    artwork.write_openraster(tmp_path / "figure.ora", artwork.figure_layers())
    if scenario == "first_steps":
        subprocess.run([sys.executable, SCRIPTS.parents[2] / "tools/sample.py", tmp_path], check=True, timeout=200)
    wrapper = ["xvfb-run", "-a", "-s", f"-screen 0 1400x900x24 -fbdir {tmp_path}"]
    try:
        options = ["--enable-event-simulate", "--window-geometry", 0, 0, 1400, 900]
        printed = blender(*options, "--python", SCRIPTS / "driver.py", "--", scenario, tmp_path, wrapper=wrapper)
    finally:
        if folder := os.environ.get("HESSIAN_TOOLS_SCREENSHOTS"):
            for path in tmp_path.glob("*.ppm"):
                Image.open(path).save(Path(folder, path.stem + ".png"))
    assert "The scenario ran to its end" in printed

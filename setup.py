"""Gives the pip package the version of the extension, which blender_manifest.toml alone states."""

import re
from pathlib import Path

from setuptools import setup

manifest = Path(__file__).with_name("blender_manifest.toml").read_text(encoding="utf-8")
setup(version=re.findall(r'^version = "(.*)"', manifest, re.MULTILINE)[0])

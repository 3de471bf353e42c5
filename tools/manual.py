"""Render the README, the docs and the examples as HTML pages, for the zip: `manual.py FOLDER`."""

from __future__ import annotations

import html
import re
import shutil
import sys
from pathlib import Path

import markdown

ROOT = Path(__file__).resolve().parent.parent
STYLE = """
:root { color-scheme: light dark }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56em; margin: 2em auto; padding: 0 1em }
nav a { margin-right: 1em; white-space: nowrap }
img { max-width: 100% }
table { border-collapse: collapse; margin: 1em 0 }
td, th { border: 1px solid #8886; padding: 0.3em 0.6em; text-align: left; vertical-align: top }
pre { background: #8882; padding: 0.8em; overflow-x: auto }
"""


def _relink(match: re.Match[str]) -> str:
    """All pages stand in one folder."""
    target = re.sub(r"^(docs|\.\./examples)/", "", match[2])
    return match[1] + re.sub(r"\.(md|py)(?=$|#)", ".html", target)


def write(folder: Path) -> None:
    shutil.copytree(ROOT / "docs/pictures", folder / "pictures")
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = {"index": readme} | {path.stem: path.read_text("utf-8") for path in ROOT.glob("docs/*.md")}
    pages |= {p.stem: f"# {p.name}\n\n```python\n{p.read_text('utf-8')}```" for p in ROOT.glob("examples/*.py")}
    listed = [("Start", "index"), *re.findall(r"^\| \[(.*?)\]\(docs/(.*?)\.md\)", readme, re.MULTILINE)]
    menu = " ".join(f'<a href="{name}.html">{title}</a>' for title, name in listed)
    for name, text in pages.items():
        body = markdown.markdown(text, extensions=["tables", "fenced_code", "toc"])
        body = re.sub(r'((?:href|src)=")(?!http)([^"]*)', _relink, body)
        head = f'<meta charset="utf-8"><title>{html.escape(text.splitlines()[0].lstrip("# "))}</title>'
        page = f'<!doctype html>\n<html lang="en">{head}<style>{STYLE}</style><nav>{menu}</nav>\n{body}</html>\n'
        (folder / f"{name}.html").write_text(page, "utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]))

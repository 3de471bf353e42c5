"""Read the parts of a PSD, a PSB, an OpenRaster file or several PNGs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from io import FileIO
from pathlib import Path
from zipfile import ZipFile

from ..errors import HessianError
from ..tasks import Task
from . import limits
from .layers import Box, Document, box_around, clean_name
from .parts import Artwork, find_parts

PHOTOSHOP = (".psd", ".psb")
OPENRASTER = ".ora"
LONGEST_CAUSE = 100
"""In characters. A library's own words for the damage may quote any length of the file."""


def is_layered(path: Path) -> bool:
    return path.suffix.lower() in (*PHOTOSHOP, OPENRASTER)


def read_artwork(paths: Sequence[Path]) -> Task[Artwork]:
    """The parts of one layered file, or of PNGs that run from back to front."""
    for path in paths:
        if not path.is_file():
            raise HessianError(f'There is no file "{path}". Check the path')
    if len(paths) > 1 and any(path.suffix.lower() != ".png" for path in paths):
        raise HessianError("Only PNGs can be stacked. Pick several of those, or one layered file")
    try:
        with _opened(paths) as document:
            return (yield from find_parts(document))
    except (HessianError, MemoryError):
        raise
    except ImportError as error:
        way_out = 'Reinstall Hessian Tools, or with pip install "hessian-tools[layers]"'
        raise HessianError(f"A library for layered files did not load ({error}). {way_out}") from error
    except Exception as error:  # Parsers meet damage with errors of every kind.
        which = f'"{paths[0].name}"' if len(paths) == 1 else "One of the PNGs"
        cause = clean_name(str(error) or type(error).__name__)[:LONGEST_CAUSE]
        raise HessianError(f"{which} is damaged, or of another format ({cause}). Save it again") from error


@contextmanager
def _opened(paths: Sequence[Path]) -> Iterator[Document]:
    suffix = paths[0].suffix.lower()
    if suffix in PHOTOSHOP:
        from . import psd

        yield psd.read(paths[0])
    elif suffix == OPENRASTER:
        from . import openraster

        with ZipFile(paths[0]) as archive:
            yield openraster.read(archive)
    else:
        yield _stack_of(paths)


def _stack_of(paths: Sequence[Path]) -> Document:
    """The document with a layer for each PNG. A PNG does not tell its place, so all begin at the top left."""
    from . import png, stacks

    limits.require_layer_count(len(paths))
    entries = []
    for path in paths:
        with path.open("rb") as file:
            box = Box(0, 0, *png.read_size(file))
        entries.append(stacks.Entry(clean_name(path.stem), box, open_png=partial(FileIO, path)))
    canvas = box_around([entry.box for entry in entries])
    document = stacks.document_of(canvas, entries)
    document.flaws += [
        f'the place of "{each.name}", which is smaller than the rest' for each in entries if each.box != canvas
    ]
    return document

"""Read OpenRaster: a zip of PNGs and one XML file. Its names only look up entries, and nothing is unpacked to disk."""

from functools import partial
from xml.etree import ElementTree
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from ..errors import HessianError
from . import limits, png
from .layers import Box, Document, clean_name
from .stacks import NORMAL, Entry, document_of, group_entry

STACK = "stack.xml"
LONGEST_STACK = 8 * 1024**2
"""In bytes. That leaves four kilobytes for each of the most layers."""
MOST_BYTES_A_PIXEL = 9
PNG_EXTRAS = 16 * 1024**2
"""A PNG holds at most 8 bytes a pixel, and a filter byte a row. It may have this many more for profiles and text."""


class _PlainTree(ElementTree.TreeBuilder):
    """Refuses a document type, whose entities could expand without end."""

    def doctype(self, name: str, pubid: str, system: str) -> None:
        raise ValueError("its XML declares a document type")


def read(archive: ZipFile) -> Document:
    """The document in an archive, which must stay open while it is rendered."""
    if any(each.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for each in archive.infolist()):
        raise ValueError("it is compressed in a way that OpenRaster does not allow")  # Others unpack without a bound.
    with archive.open(STACK) as file:
        text = file.read(LONGEST_STACK + 1)
    if len(text) > LONGEST_STACK:
        raise HessianError(f"The list of layers is longer than {LONGEST_STACK // 1024**2} MB. Merge or delete layers")
    image = ElementTree.fromstring(text, ElementTree.XMLParser(target=_PlainTree()))
    canvas = Box(0, 0, int(image.attrib["w"]), int(image.attrib["h"]))
    limits.require_layer_count(sum(element.tag in ("layer", "stack") for element in image.iter()) - 1)
    root = image.find("stack")
    if root is None or not canvas.area:
        raise ValueError("it has no canvas, or no stack of layers")

    document = document_of(canvas, _entries(archive, root, depth=0))
    for element in root.iter():
        if element.tag in ("text", "filter") and _is_visible(element):
            document.flaws.append(f'the {element.tag} layer "{clean_name(element.get("name", ""))}"')
    return document


def _is_visible(element: ElementTree.Element) -> bool:
    return element.get("visibility") != "hidden" and _opacity(element) > 0


def _opacity(element: ElementTree.Element) -> float:
    return min(float(element.get("opacity", 1)), 1.0)


def _entries(archive: ZipFile, stack: ElementTree.Element, depth: int) -> list[Entry]:
    """The visible contents of a stack, from back to front. The file lists them from the front."""
    if depth > limits.DEEPEST_GROUP:
        raise HessianError(f"Groups lie over {limits.DEEPEST_GROUP} deep in each other. Ungroup some")
    entries = []
    for element in filter(_is_visible, reversed(stack)):
        name = clean_name(element.get("name", ""))
        operation = clean_name(element.get("composite-op") or NORMAL).split(":")[-1]
        if element.get("alpha-preserve") == "true":  # This is how Krita stores a layer that inherits alpha.
            operation = "src-atop"
        if element.tag == "stack":
            entries.append(group_entry(name, _entries(archive, element, depth + 1), _opacity(element), operation))
        elif element.tag == "layer":
            source = element.attrib["src"]
            box = _box_of(archive, source, round(float(element.get("x", 0))), round(float(element.get("y", 0))))
            entries.append(Entry(name, box, _opacity(element), operation, partial(archive.open, source)))
    return entries


def _box_of(archive: ZipFile, source: str, left: int, top: int) -> Box:
    """Where a layer lies, by its PNG's header."""
    with archive.open(source) as file:
        width, height = png.read_size(file)
    if archive.getinfo(source).file_size > MOST_BYTES_A_PIXEL * width * height + PNG_EXTRAS:
        raise ValueError("a layer unpacks to far more than its pixels need")
    return Box(left, top, left + width, top + height)

"""Layered files give the parts and the picture that the artist saw, and a damaged one gives a clear error."""

import contextlib
import struct
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hessian_tools.core import HessianError
from hessian_tools.core.artwork.files import read_artwork
from hessian_tools.core.tasks import run

psd_tools = pytest.importorskip("psd_tools")  # The Windows Python has only numpy and scipy.

from models.artwork import Layer, figure_layers, png_of, write_openraster  # noqa: E402
from PIL import Image, ImageCms  # noqa: E402
from psd_tools.constants import BlendMode, Compression  # noqa: E402

SIZE = (60, 40)
RED, BLUE, WHITE = (200, 30, 30), (20, 40, 220), (255, 255, 255)


def block(left, top, right, bottom, color=RED, alpha=255):
    pixels = np.zeros((SIZE[1], SIZE[0], 4), dtype=np.uint8)
    pixels[top:bottom, left:right] = (*color, alpha)
    return pixels


def outline(left, top, right, bottom):
    return block(left, top, right, bottom, (0, 0, 0)) - block(left + 1, top + 1, right - 1, bottom - 1, (0, 0, 0))


def read(*paths):
    return run(read_artwork(paths))


@pytest.fixture
def openraster(tmp_path):
    return lambda *layers: read(write_openraster(tmp_path / "art.ora", layers, SIZE))


def names(artwork):
    return [part.name for part in artwork.parts]


def flattened(artwork):
    """The parts on top of each other, by Pillow."""
    picture = Image.new("RGBA", artwork.canvas[2:])
    for part in artwork.parts:
        picture.alpha_composite(Image.fromarray(part.pixels), part.box[:2])
    return np.array(picture).astype(int)


def test_parts_keep_their_names_places_and_order(tmp_path):
    layers = figure_layers()
    artwork = read(write_openraster(tmp_path / "figure.ora", layers))
    assert names(artwork) == [layer.name for layer in layers]
    expected = Image.new("RGBA", artwork.canvas[2:])
    for layer in layers:
        expected.alpha_composite(Image.fromarray(layer.pixels))
    assert np.abs(flattened(artwork) - np.array(expected)).max() <= 1


def test_a_group_is_a_part_and_the_groups_inside_it_are_its_children(openraster):
    hand = Layer("hand", children=[Layer("fill", block(30, 5, 40, 15)), Layer("line", outline(30, 5, 40, 15))])
    arm = Layer("arm", children=[Layer("fill", block(5, 5, 32, 15)), Layer("line", outline(5, 5, 32, 15)), hand])
    artwork = openraster(arm, Layer("trunk", block(0, 10, 20, 35)))
    assert names(artwork) == ["arm", "hand", "trunk"]
    assert [part.parent for part in artwork.parts] == ["", artwork.parts[0].key, ""]
    assert artwork.parts[0].box == (5, 5, 32, 15)


def test_a_group_around_the_whole_figure_is_opened_unless_it_is_one_drawing(openraster):
    limbs = [Layer(name, block(10 * index, 5, 10 * index + 12, 15)) for index, name in enumerate("abc")]
    assert names(openraster(Layer("figure", children=limbs))) == ["a", "b", "c"]
    assert names(openraster(Layer("figure", children=limbs[:2]))) == ["figure"]


def test_loose_line_art_stays_with_its_fill(openraster):
    layers = [
        Layer("head", block(5, 5, 30, 30)),
        Layer("ink", outline(5, 5, 30, 30)),
        Layer("eye", block(9, 9, 12, 12)),
    ]
    assert names(openraster(*layers)) == ["head", "eye"]


def test_hidden_layers_and_backgrounds_are_left_out(openraster):
    hidden = {"visibility": "hidden"}
    artwork = openraster(
        Layer("paper", block(0, 0, *SIZE, WHITE)),
        Layer("sketch", block(1, 1, 9, 9), attributes=hidden),
        Layer("spare", children=[Layer("hat", block(1, 1, 9, 9))], attributes=hidden),
        Layer("empty", block(0, 0, 0, 0)),
        Layer("off the canvas", block(1, 1, 9, 9), attributes={"x": "-500"}),
        Layer("body", block(5, 5, 30, 30)),
    )
    assert (names(artwork), artwork.backgrounds) == (["body"], ["paper"])


def test_opacity_clipping_and_masks_act_within_a_part(openraster):
    shade = Layer("shade", block(0, 0, 20, 40, BLUE), attributes={"composite-op": "svg:src-atop", "opacity": "0.5"})
    mask = Layer("mask", block(0, 0, 60, 20), attributes={"composite-op": "svg:dst-in"})
    group = Layer("body", children=[Layer("fill", block(10, 10, 30, 30)), shade, mask], attributes={"opacity": "0.8"})
    picture = flattened(openraster(group))
    np.testing.assert_allclose(picture[15, [15, 25]], [(110, 35, 125, 204), (*RED, 204)], atol=1)
    assert not picture[25, 15, 3]
    assert not picture[15, 5, 3]


def test_a_blend_mode_is_shown_within_a_part_and_named_between_parts(openraster):
    multiply = {"composite-op": "svg:multiply"}
    shade = Layer("shade", block(10, 10, 20, 20, (128, 128, 128)), attributes=multiply)
    inside = openraster(Layer("body", children=[Layer("fill", block(5, 5, 30, 30)), shade]))
    np.testing.assert_allclose(flattened(inside)[15, 15], (100, 15, 15, 255), atol=1)
    assert inside.warnings == []
    between = openraster(Layer("fill", block(5, 5, 30, 30)), shade)
    assert between.warnings == ['Not shown as drawn: the blend mode multiply of "shade"']


def test_pngs_are_stacked_in_their_order_whatever_their_kind(tmp_path):
    grey = np.full((SIZE[1], SIZE[0]), 1, dtype=np.uint16)
    grey[5:20, 5:20] = 32896
    Image.fromarray(grey).save(tmp_path / "b.png", transparency=1)
    Image.fromarray(block(15, 15, 30, 30)).quantize().save(tmp_path / "a.png")
    artwork = read(tmp_path / "b.png", tmp_path / "a.png")
    assert names(artwork) == ["b", "a"]
    np.testing.assert_allclose(flattened(artwork)[[10, 17], [10, 17]], [(128, 128, 128, 255), (*RED, 255)], atol=1)


def add_layer(psd, name, color, box, **options):
    """A layer of one colour, in the document's own channels from 0 to 1."""
    left, top, right, bottom = box
    pixels = np.full((bottom - top, right - left, len(color) + 1), (*color, 1), dtype=np.float32)
    layer = psd.create_pixel_layer_from_array(pixels, top=top, left=left, compression=Compression.ZIP, **options)
    layer.name = name
    return layer


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize(
    ("mode", "stored", "seen"),
    [("RGB", (0.8, 0.4, 0.2), (204, 102, 51)), ("L", (0.4,), (102,) * 3), ("CMYK", (1, 0.4, 0, 1), (255, 102, 0))],
)
def test_a_psd_of_any_colour_mode_and_depth(mode, stored, seen, depth, tmp_path):
    psd = psd_tools.PSDImage.new(mode, SIZE, depth=depth)
    add_layer(psd, "左腕 рука 🖐", stored, (5, 10, 25, 30))
    psd.save(tmp_path / "art.psd")
    (part,) = read(tmp_path / "art.psd").parts
    assert (part.name, part.box) == ("左腕 рука 🖐", (5, 10, 25, 30))
    np.testing.assert_allclose(part.pixels[5, 5], (*seen, 255), atol=1)


@pytest.fixture
def psd_path(tmp_path):
    """A group of a masked fill with a clipped shade, a hidden layer, and a layer in a blend mode."""
    psd = psd_tools.PSDImage.new("RGB", SIZE)
    fill = add_layer(psd, "fill", (1, 0, 0), (10, 10, 30, 30))
    fill.create_mask(Image.fromarray(block(0, 0, 60, 20)[:, :, 3]), top=0, left=0, compression=Compression.ZIP)
    shade = add_layer(psd, "shade", (0, 0, 1), (0, 0, 20, 40))
    psd.create_group([fill, shade], name="body\0")
    shade.clipping = True
    add_layer(psd, "sketch", (0, 1, 0), (0, 0, 9, 9)).visible = False
    add_layer(psd, "glow", (0, 1, 0), (40, 5, 50, 15), blend_mode=BlendMode.SCREEN)
    psd.save(tmp_path / "art.psd")
    return tmp_path / "art.psd"


@pytest.mark.parametrize("suffix", [".psd", ".PSB"])
def test_a_psd_with_a_mask_clipping_and_a_blend_mode(psd_path, suffix):
    psd = psd_tools.PSDImage.open(psd_path)
    psd._record.header.version = 2 if suffix == ".PSB" else 1
    psd.save(psd_path.with_suffix(suffix))
    artwork = read(psd_path.with_suffix(suffix))
    assert (names(artwork), artwork.parts[0].box) == (["body", "glow"], (10, 10, 30, 20))
    assert flattened(artwork)[15, [15, 25]].tolist() == [[0, 0, 255, 255], [255, 0, 0, 255]]
    assert artwork.warnings == ['Not shown as drawn: the blend mode screen of "glow"']


def test_a_profile_is_converted_to_srgb(tmp_path):
    """With its red and blue primaries swapped, a profile shows stored red as blue."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = profile.replace(b"rXYZ", b"????").replace(b"bXYZ", b"rXYZ").replace(b"????", b"bXYZ")
    Image.fromarray(block(5, 5, 9, 9, (255, 0, 0))).save(tmp_path / "a.png", icc_profile=swapped)
    Image.fromarray(block(20, 20, 29, 29)).save(tmp_path / "b.png")
    np.testing.assert_allclose(
        read(tmp_path / "a.png", tmp_path / "b.png").parts[0].pixels[0, 0], (0, 0, 255, 255), atol=2
    )


@pytest.mark.parametrize("kind", ["psd", "ora"])
@given(share=st.floats(0, 0.999), byte=st.integers(0, 255), is_cut=st.booleans())
def test_any_damage_gives_a_picture_or_our_own_error(kind, share, byte, is_cut, psd_path):
    if kind == "ora":
        psd_path = write_openraster(psd_path.with_suffix(".ora"), [Layer("body", block(5, 5, 30, 30))], SIZE)
    contents = bytearray(psd_path.read_bytes())
    at = int(share * len(contents))
    contents[at:] = b"" if is_cut else bytes([byte]) + contents[at + 1 :]
    damaged = psd_path.with_stem("damaged")
    damaged.write_bytes(contents)
    with contextlib.suppress(HessianError):
        assert read(damaged).parts


def test_damaged_pixels_are_not_drawn_black(psd_path):
    psd = psd_tools.PSDImage.open(psd_path)
    channel = psd[0][0]._channels[1]
    psd_path.write_bytes(psd_path.read_bytes().replace(channel.data, bytes(len(channel.data))))
    with pytest.raises(HessianError, match="damaged"):
        read(psd_path)


def huge_png(side):
    whole = png_of(block(0, 0, 1, 1))
    return whole[:16] + struct.pack(">II", side, side) + whole[24:]


LAYER = '<layer name="a" src="a.png"/>'


@pytest.mark.parametrize(
    ("stack", "side", "cause"),
    [
        (f'<image w="99999" h="99999"><stack>{LAYER}</stack></image>', 60, "canvas has 99,999"),
        (f'<image w="9" h="9"><stack>{LAYER}</stack></image>', 20_000, "layer has 20,000"),
        (f'<image w="9" h="9"><stack>{LAYER * 100}</stack></image>', 10_000, "unpack to 37 GB"),
        (f'<image w="9" h="9"><stack>{LAYER * 2001}</stack></image>', 60, "2,001 layers"),
        (f'<image w="9" h="9">{"<stack>" * 99}{LAYER}{"</stack>" * 99}</image>', 60, "deep"),
        ('<!DOCTYPE image [<!ENTITY a "aa">]><image w="9" h="9"><stack/></image>', 60, "document type"),
        ('<image w="9" h="9"><stack><layer src="../beside.png"/></stack></image>', 60, "damaged"),
        ('<image w="9" h="9"><stack/></image>', 60, "no visible pixels"),
        (" " * 9_000_000, 60, "longer than"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_archive_is_only_data_and_has_limits(stack, side, cause, tmp_path):
    (tmp_path / "beside.png").write_bytes(png_of(block(0, 0, 5, 5)))
    path = tmp_path / "inner" / "art.ora"
    path.parent.mkdir()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("stack.xml", stack)
        archive.writestr("a.png", huge_png(side))
    with pytest.raises(HessianError, match=cause):
        read(path)
    assert list(path.parent.iterdir()) == [path]


def test_a_psd_is_refused_by_its_header(psd_path):
    contents = psd_path.read_bytes()
    psd_path.write_bytes(contents[:14] + struct.pack(">II", 30_000, 30_000) + contents[22:])
    with pytest.raises(HessianError, match="megapixels"):
        read(psd_path)
    psd_path.write_bytes(contents[:24] + struct.pack(">H", 9) + contents[26:])
    with pytest.raises(HessianError, match="Lab colour"):
        read(psd_path)

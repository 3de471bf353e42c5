"""Declares the operators that smooth, fill, pad and restore images. Their jobs load on first use."""

from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from ..common import options
from ..common.base import AskingOperator, JobOperator
from .properties import original_of, tiled_original_of

if TYPE_CHECKING:
    from ..common.jobs import Job


def _image_name() -> Any:
    description = "Name the image, or leave this empty for the one in the Image Editor"
    return StringProperty(name="Image", description=description, options={"SKIP_SAVE"})


def _energy() -> Any:
    """The energies of meshes, with the paper's relabelled: on a grid it uses differences, not mixed elements."""
    central = ("HESSIAN_MIXED", "Hessian (Central)", "Use the paper's differences, which leave out thin parts", 1)
    items = [central if item[0] == "HESSIAN_MIXED" else item for item in options.ENERGIES]
    return EnumProperty(name="Energy", description="Choose what counts as smooth", items=items)


class Filtering:
    """The properties of `filters.FilterSettings`."""

    treat_as: EnumProperty(
        name="Treat As",
        description="Choose what the image's numbers stand for",
        items=[
            ("STORED", "As Marked", "Go by the image's color space"),
            ("AUTO", "Automatic", "Tell heights, colors and normals from the pixels"),
            ("COLOR", "Colors", "Work in linear light"),
            ("HEIGHT", "Heights", "Work on the numbers of the file, whatever its color space"),
            ("NORMAL", "Normals", "Work on the numbers of the file, and keep each normal's length 1"),
        ],
        options={"SKIP_SAVE"},
    )
    wrap: BoolProperty(name="Tiling", description="Join opposite edges, so that a texture stays seamless")
    energy: _energy()


class ImageOperator(options.Form, JobOperator):
    """In the Image Editor these operators need an open image. Elsewhere, as in a script, they take one by name."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        in_editor = context.area is not None and context.area.type == "IMAGE_EDITOR"
        return cls.poll_needs(not in_editor or context.edit_image, "Open an image first")


class IMAGE_OT_hessian_smooth(options.RememberedRadius, Filtering, ImageOperator):
    """Smooth an image or a height map inside its alpha"""

    bl_idname = "image.hessian_smooth"
    bl_label = "Hessian Smooth Image"
    fields = ("radius", "norm", "treat_as", "wrap", "keep_range", "make_float", "energy")
    subject = "image"

    image: _image_name()
    radius: FloatProperty(
        name="Radius", description="Smooth away detail up to about this size", default=2.0, min=0.0, subtype="PIXEL"
    )
    norm: options.norm()
    keep_range: options.keep_range()
    make_float: BoolProperty(
        name="Make Float",
        description="Put a float image in place of an 8-bit one, so that a height map loses its terraces",
        options={"SKIP_SAVE"},
    )

    @staticmethod
    def job() -> "Job":
        from .filters import smooth

        return smooth


class IMAGE_OT_hessian_fill(Filtering, ImageOperator, AskingOperator):
    """Fill the transparent and NaN pixels in from their surroundings"""

    bl_idname = "image.hessian_fill"
    bl_label = "Hessian Fill Transparent"
    fields = ("bounded", "make_opaque", "use_no_data", "no_data", "treat_as", "wrap", "energy")

    image: _image_name()
    bounded: BoolProperty(
        name="Keep in Range",
        description="Stay between the colors that border each void, instead of carrying trends on",
    )
    make_opaque: BoolProperty(name="Make Opaque", description="Set all alpha to 1 afterward", default=True)
    use_no_data: BoolProperty(name="No Data", description="Also fill the pixels of one value", options={"SKIP_SAVE"})
    no_data: FloatProperty(
        name="Value", description="Fill the pixels of this value, as the file has it", options={"SKIP_SAVE"}
    )

    def invoke(self, context: Context, event: Event) -> set[str]:
        """In a window, first ask for a no-data value that is wanted but not given."""
        if bpy.app.background or not self.use_no_data or self.properties.is_property_set("no_data"):
            return super().invoke(context, event)
        from ...core.errors import HessianError
        from .no_data import suggestion

        try:
            self.no_data = suggestion(context, self.image)
        except HessianError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return self.ask(context, "Fill No Data", "Fill")

    def shows(self, name: str) -> bool:
        if self.is_asking:
            return name in ("no_data", "bounded")
        return name != "no_data" or self.use_no_data

    @staticmethod
    def job() -> "Job":
        from .filling import fill

        return fill


class IMAGE_OT_hessian_pad(ImageOperator):
    """Carry the colors of a texture's islands on under the transparent pixels, which stay transparent"""

    bl_idname = "image.hessian_pad"
    bl_label = "Hessian Pad Edges"
    fields = ("margin",)

    image: _image_name()
    margin: IntProperty(name="Margin", description="Pad this far", default=16, min=1, soft_max=128, subtype="PIXEL")

    @staticmethod
    def job() -> "Job":
        from .filters import pad

        return pad


class IMAGE_OT_hessian_restore(ImageOperator):
    """Bring back the pixels from before the first smoothing or filling"""

    bl_idname = "image.hessian_restore"
    bl_label = "Restore Original Image"

    image: _image_name()

    @classmethod
    def poll(cls, context: Context) -> bool:
        image = getattr(context, "edit_image", None)
        may_have_original = image is None or original_of(image) or tiled_original_of(image)  # A script may name any.
        return super().poll(context) and cls.poll_needs(may_have_original, "This image has not been smoothed or filled")

    @staticmethod
    def job() -> "Job":
        from .filters import restore

        return restore

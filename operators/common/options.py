"""Properties that several operators share: a function for each single one, and a mixin for each set.

Blender declares a property by an annotation, as in `weld: options.weld()`. Jobs get the values in the dataclasses of
`settings`. A property with SKIP_SAVE does not carry its value over from the operator's last use.
"""

from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, UILayout

# Saved files store the numbers, so those never change.
ENERGIES = [
    ("HESSIAN", "Hessian", "Leave borders and holes free of bias", 0),
    ("HESSIAN_MIXED", "Hessian (Mixed)", "Use the paper's elements: faster, and less accurate on uneven meshes", 1),
    ("LAPLACIAN_NEUMANN", "Laplacian (Neumann)", "Flatten values toward borders, as ordinary smoothing does", 2),
    ("LAPLACIAN_NATURAL", "Laplacian (Natural)", "Leave borders as they are, noise included", 3),
]

ACTIVE_GROUP = ("ACTIVE", "Active Group", "Change the active vertex group")
DEFORM_GROUPS = ("DEFORM", "Deform Bones", "Change the groups of all deform bones, and make them sum to 1")
ALL_GROUPS = ("ALL", "All Groups", "Change every vertex group that is not locked")
GROUPS = [ACTIVE_GROUP, DEFORM_GROUPS, ALL_GROUPS]

UNSEEN = {"HIDDEN", "SKIP_SAVE"}
"""The options of a property that only code sets."""


def energy() -> Any:
    return EnumProperty(name="Energy", description="Choose what counts as smooth", items=ENERGIES)


def weld() -> Any:
    return BoolProperty(name="Weld Seams", description="Treat border vertices that coincide as one", default=True)


def norm() -> Any:
    items = [
        ("L2", "Smooth Everything", "Spread bending evenly"),
        ("L1", "Preserve Creases", "Gather bending into sharp creases between flat parts. This is slower"),
    ]
    return EnumProperty(name="Method", description="Choose whether creases survive", items=items)


def limit(default: int = 0) -> Any:
    description = "Allow at most this many bones on a vertex, or any number with 0"
    return IntProperty(name="Bone Limit", description=description, default=default, min=0, soft_max=8)


def groups() -> Any:
    return EnumProperty(name="Groups", description="Choose the vertex groups to change", items=GROUPS)


def keep_range() -> Any:
    description = "Let no value leave the range of the input nearby, which prevents halos and false colors"
    return BoolProperty(name="Keep in Range", description=description, options={"SKIP_SAVE"})


def only_selected() -> Any:
    description = "Change only the selection. If not given, this follows the mode and its paint mask"
    return BoolProperty(name="Only Selected", description=description, options={"SKIP_SAVE"})


def strength() -> Any:
    description = "Apply this much of the smoothing with each dab"
    return FloatProperty(name="Strength", description=description, default=1.0, min=0.0, max=1.0, subtype="FACTOR")


def interactive() -> Any:
    """The flag by which buttons and tools ask for defaults that suit an artist. Those of scripts never change."""
    return BoolProperty(name="Interactive", options=UNSEEN)


def attribute_names(self: Any, context: Context, text: str) -> list[str]:
    """The active object's attributes that a search field offers: all but the positions and the hidden ones."""
    data = getattr(context.object, "data", None)
    names = [layer.name for layer in getattr(data, "attributes", ())]
    return [name for name in names if not name.startswith(".") and name != "position"]


def attribute() -> Any:
    return StringProperty(
        name="Attribute",
        description="Name the attribute, or leave this empty for the active one",
        options={"SKIP_SAVE"},
        search=attribute_names,
    )


def known(assigned: bool = False) -> Any:
    """The choice of the values that interpolation keeps. Only vertex groups can offer the `assigned` ones."""
    items = [
        ("SELECTED", "Selected", "Keep the selected values and work out the rest"),
        ("UNSELECTED", "Unselected", "Fill the selection in from its surroundings"),
    ]
    if assigned:
        items.append(("ASSIGNED", "Assigned", "Keep the vertices that are in the group and work out the rest"))
    return EnumProperty(name="Known", description="Choose the values that stay", items=items)


def posing(**more: Any) -> Any:
    items = [
        ("LINEAR", "Linear", "Blend the handles' moves. Parts shear and stretch, and turn only with their handles", 0),
        ("RIGID", "Rigid", "Turn limbs and keep their shape, as far as the handles allow", 1),
    ]
    return EnumProperty(name="Posing", description="Choose how the mesh follows the handles", items=items, **more)


class Form:
    """Draws an operator's redo panel: the properties named in `fields`, and an Update button if the job is slow.

    Its own three properties are those by which `redo` postpones a slow job.
    """

    is_slow: BoolProperty(options=UNSEEN)
    is_update: BoolProperty(options=UNSEEN)
    update: BoolProperty(name="Update", description="Run again with these settings. Esc stops it", options=UNSEEN)

    fields: tuple[str, ...] = ()
    layout: UILayout

    def shows(self, name: str) -> bool:
        """Whether to draw one of the `fields`. Subclasses hide those that the other settings make idle."""
        return True

    def draw(self, context: Context) -> None:
        self.layout.use_property_split = True
        self.layout.use_property_decorate = False
        for name in filter(self.shows, self.fields):
            self.layout.prop(self, name)
        if self.is_slow:
            column = self.layout.column()
            column.use_property_split = False
            column.label(text="This is slow, so changes wait for Update", icon="INFO")
            column.prop(self, "update", toggle=True, icon="FILE_REFRESH")


class RememberedRadius:
    """For buttons, takes the radius from the sidebar, and puts the one that was used back there.

    While the sidebar's Auto is on, the radius is left unset for the job to choose. Auto stays on unless the user then
    changes the radius in the redo panel. Scripts neither read nor change the sidebar's settings.
    """

    subject: str
    """Names the settings in `Scene.hessian`: `<subject>_radius` and, but for images, `<subject>_auto`."""
    radius: float
    properties: Any

    interactive: interactive()
    # The radius that the job chose, by which a redo tells whether the user has changed it. No radius equals -1.
    auto_radius: FloatProperty(default=-1.0, options=UNSEEN)

    def recall(self, context: Context) -> None:
        sidebar = context.scene.hessian
        follows_sidebar = self.interactive and not self.properties.is_property_set("radius")
        self._is_auto = follows_sidebar and getattr(sidebar, f"{self.subject}_auto", False)
        if follows_sidebar and not self._is_auto:
            self.radius = getattr(sidebar, f"{self.subject}_radius")

    def remember(self, context: Context) -> None:
        if self._is_auto:
            self.auto_radius = self.radius
        if self.interactive and not context.scene.library:
            sidebar = context.scene.hessian
            setattr(sidebar, f"{self.subject}_radius", self.radius)
            if hasattr(sidebar, f"{self.subject}_auto"):
                setattr(sidebar, f"{self.subject}_auto", self.radius == self.auto_radius)


class OnSurface(Form):
    """The properties of `settings.SurfaceSettings`."""

    energy: energy()
    weld: weld()


class Smoothing(RememberedRadius, OnSurface):
    """The properties of `settings.SmoothingSettings`."""

    radius: FloatProperty(
        name="Radius",
        description="Smooth away detail up to about this size in the scene. If not given, it suits the mesh",
        min=0.0,
        precision=4,
        step=0.5,
        subtype="DISTANCE",
        options={"SKIP_SAVE"},
    )
    norm: norm()
    only_selected: only_selected()
    along_edges: BoolProperty(
        name="Along Selected Edges",
        description="Smooth chains of selected edges along their length, and ignore the faces",
        options={"SKIP_SAVE"},
    )


class Interpolating(OnSurface):
    """The properties of `settings.InterpolationSettings`, except `known`, whose choices differ between operators."""

    bounds: EnumProperty(
        name="Bounds",
        description="Choose how far the result may overshoot",
        items=[
            ("NONE", "None", "Let trends carry on past the known values"),
            ("KNOWN", "Known Range", "Stay between the lowest and the highest known value"),
            ("CUSTOM", "Custom", "Stay between two given values"),
        ],
    )
    lower: FloatProperty(name="Lower", description="Allow no value below this", default=0.0)
    upper: FloatProperty(name="Upper", description="Allow no value above this", default=1.0)

    def shows(self, name: str) -> bool:
        return name not in ("lower", "upper") or self.bounds == "CUSTOM"

"""Properties that several operators share."""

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

GROUPS = [
    ("ACTIVE", "Active Group", "Change the active vertex group"),
    ("DEFORM", "Deform Bones", "Change the groups of all deform bones, and make them sum to 1"),
    ("ALL", "All Groups", "Change every vertex group that is not locked"),
]
UNSEEN = {"HIDDEN", "SKIP_SAVE"}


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


def strength() -> Any:
    description = "Apply this much of the smoothing with each dab"
    return FloatProperty(name="Strength", description=description, default=1.0, min=0.0, max=1.0, subtype="FACTOR")


def interactive() -> Any:
    """Buttons and tools set this, for the defaults that suit an artist. Those of scripts never change."""
    return BoolProperty(name="Interactive", options=UNSEEN)


def attribute_names(self: Any, context: Context, text: str) -> list[str]:
    attributes = getattr(getattr(context.object, "data", None), "attributes", ())
    return [a.name for a in attributes if not a.name.startswith(".") and a.name != "position"]


def attribute() -> Any:
    return StringProperty(
        name="Attribute",
        description="Name the attribute, or leave this empty for the active one",
        options={"SKIP_SAVE"},
        search=attribute_names,
    )


def known(assigned: bool = False) -> Any:
    items = [
        ("SELECTED", "Selected", "Keep the selected values and work out the rest"),
        ("UNSELECTED", "Unselected", "Fill the selection in from its surroundings"),
        ("ASSIGNED", "Assigned", "Keep the vertices that are in the group and work out the rest"),
    ]
    return EnumProperty(name="Known", description="Choose the values that stay", items=items[: 2 + assigned])


class Form:
    """Draws the properties named in `fields`, as far as `shows` allows. Its own are for `redo`."""

    is_slow: BoolProperty(options=UNSEEN)
    is_update: BoolProperty(options=UNSEEN)
    update: BoolProperty(name="Update", description="Run again with these settings. Esc stops it", options=UNSEEN)

    fields: tuple[str, ...] = ()
    layout: UILayout

    def shows(self, name: str) -> bool:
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
    """For buttons, takes the radius from the sidebar's setting for `subject`, and puts the one in use back there."""

    subject: str
    radius: float
    properties: Any

    interactive: interactive()
    auto_radius: FloatProperty(default=-1.0, options=UNSEEN)

    def recall(self, context: Context) -> None:
        memory = context.scene.hessian
        self._is_auto = self.interactive and not self.properties.is_property_set("radius")
        if self._is_auto and not getattr(memory, f"{self.subject}_auto", False):
            self.radius, self._is_auto = getattr(memory, f"{self.subject}_radius"), False

    def remember(self, context: Context) -> None:
        if self._is_auto:
            self.auto_radius = self.radius
        if self.interactive and not context.scene.library:
            memory = context.scene.hessian
            setattr(memory, f"{self.subject}_radius", self.radius)
            if hasattr(memory, f"{self.subject}_auto"):
                setattr(memory, f"{self.subject}_auto", self.radius == self.auto_radius)


class OnSurface(Form):
    energy: energy()
    weld: weld()


class Smoothing(RememberedRadius, OnSurface):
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
    only_selected: BoolProperty(
        name="Only Selected",
        description="Change only the selection. If not given, this follows the mode and its paint mask",
        options={"SKIP_SAVE"},
    )
    along_edges: BoolProperty(
        name="Along Selected Edges",
        description="Smooth chains of selected edges along their length, and ignore the faces",
        options={"SKIP_SAVE"},
    )


class Interpolating(OnSurface):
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


def posing(**more: Any) -> Any:
    items = [
        ("LINEAR", "Linear", "Blend the handles' moves. Parts shear and stretch, and turn only with their handles", 0),
        ("RIGID", "Rigid", "Turn limbs and keep their shape, as far as the handles allow", 1),
    ]
    return EnumProperty(name="Posing", description="Choose how the mesh follows the handles", items=items, **more)

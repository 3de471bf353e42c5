"""What the mouse does while the handle tool edits ties. Each change calls an operator, and is one undo step."""

import bpy
from bpy.types import Context, Event
from mathutils import Vector

from ..rig import ties
from ..rig.ownership import active_rig, listed_meshes
from . import screen
from .gestures import CANCEL_EVENTS, WITH_UNDO, is_release, surface_under_mouse


class TieGesture:
    """One press of the left button, until its release.

    A click on a contact cuts or ties it. A drag from one part to another ties the two. A drag from beside the meshes
    cuts all the contacts in a box, or with Shift ties them. A drag from a joint moves it.
    """

    def __init__(self, context: Context, event: Event) -> None:
        self._obj = active_rig(context)
        self._press = screen.mouse(event)
        self._contact = screen.contact_under_mouse(context, event, self._obj)
        self._start = surface_under_mouse(context, event, listed_meshes(self._obj))
        """Where the press met the meshes, or None."""
        self._moves_joint = ties.is_jointed(self._obj) and self._contact != screen.NO_HANDLE
        self._ties_box = event.shift

    def modal(self, context: Context, event: Event) -> set[str]:
        """Handle one event: stretch the line or the box to the mouse, and act on release."""
        if event.type in CANCEL_EVENTS:
            self.cancel(context)
            return {"CANCELLED"}
        pointer = screen.mouse(event)
        is_drag = (pointer - self._press).length > context.preferences.inputs.drag_threshold_mouse
        if is_drag:
            drawn = screen.boxes if self._start is None and not self._moves_joint else screen.lines
            drawn[context.region.as_pointer()] = (self._press, pointer)
            context.area.tag_redraw()
        if not is_release(event):
            return {"RUNNING_MODAL"}

        self.cancel(context)
        if not is_drag:
            self._toggle_contact(context)
        elif self._moves_joint:
            self._move_joint(context, event)
        elif self._start is None:
            self._change_box(context, pointer)
        elif end := surface_under_mouse(context, event, listed_meshes(self._obj)):
            bpy.ops.object.hessian_tie("INVOKE_DEFAULT", WITH_UNDO, action="TIE", start=self._start, end=end)
        return {"FINISHED"}

    def cancel(self, context: Context) -> None:
        """Stop drawing the line or the box."""
        screen.boxes.clear()
        screen.lines.clear()
        context.area.tag_redraw()

    def _toggle_contact(self, context: Context) -> None:
        marker = screen.contacts_on_screen(context, self._obj).get(self._contact)
        if marker:
            _change([self._contact], tie=not marker.is_tied)

    def _move_joint(self, context: Context, event: Event) -> None:
        if end := surface_under_mouse(context, event, listed_meshes(self._obj)):
            bpy.ops.object.hessian_tie("INVOKE_DEFAULT", WITH_UNDO, action="MOVE", contacts=str(self._contact), end=end)

    def _change_box(self, context: Context, corner: Vector) -> None:
        markers = screen.contacts_on_screen(context, self._obj)
        inside = [number for number, marker in markers.items() if screen.is_in_box(marker.middle, self._press, corner)]
        _change([number for number in inside if markers[number].is_tied != self._ties_box], tie=self._ties_box)


def _change(contacts: list[int], tie: bool) -> None:
    if contacts:
        numbers = " ".join(map(str, contacts))
        bpy.ops.object.hessian_tie("INVOKE_DEFAULT", WITH_UNDO, action="TIE" if tie else "CUT", contacts=numbers)

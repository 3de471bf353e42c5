"""Runs inside Blender: steps a scenario, which is a generator, once for each turn of the event loop."""

import os
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path

import bpy
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d

HERE = Path(__file__).parent
sys.path += [str(HERE), str(HERE.parents[2] / "tools")]
sys.dont_write_bytecode = True
HELP_BUTTON = 0.78
"""How far across the sidebar a panel's question mark stands."""


class User:
    def __init__(self, folder):
        self.folder = folder
        self.place = (700, 450)

    @property
    def window(self):
        """Opening a file replaces it."""
        return bpy.context.window_manager.windows[0]

    @property
    def area(self):
        return max(self.window.screen.areas, key=lambda area: area.width * area.height)

    def region(self, kind="WINDOW"):
        return next(region for region in self.area.regions if region.type == kind)

    def here(self, kind="WINDOW"):
        return bpy.context.temp_override(window=self.window, area=self.area, region=self.region(kind))

    def wait(self, turns=2):
        yield from range(turns)

    def until(self, condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "Waited in vain"
            yield

    def idle(self):
        yield from self.wait()
        yield from self.until(lambda: not self.window.modal_operators)
        yield from self.wait()

    def send(self, kind, value, **options):
        self.window.event_simulate(kind, value, x=int(self.place[0]), y=int(self.place[1]), **options)
        yield

    def move(self, place):
        self.place = place
        yield from self.send("MOUSEMOVE", "NOTHING")
        yield

    def key(self, kind, **options):
        yield from self.send(kind, "PRESS", **options)
        yield from self.send(kind, "RELEASE", **{k: v for k, v in options.items() if k != "unicode"})

    def type(self, text):
        for letter in text:
            self.window.event_simulate("A", "PRESS", unicode=letter, x=int(self.place[0]), y=int(self.place[1]))
        yield from self.send("A", "RELEASE")

    def click(self, place, **options):
        yield from self.move(place)
        yield from self.key("LEFTMOUSE", **options)
        yield from self.idle()

    def drag(self, start, end):
        """Leaves the button down."""
        yield from self.move(start)
        yield from self.send("LEFTMOUSE", "PRESS")
        for place in np.linspace(start, end, 4)[1:]:
            yield from self.move(place)

    def stroke(self, start, end):
        """Drag between two places in the scene, and let go."""
        yield from self.drag(self.pixel(start), self.pixel(end))
        yield from self.send("LEFTMOUSE", "RELEASE")
        yield from self.idle()

    def set_mode(self, mode):
        with self.here():
            bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode=mode)
        yield from self.wait()

    def pixel(self, location):
        region = self.region()
        return np.round(np.add(location_3d_to_region_2d(region, region.data, location), (region.x, region.y)))

    def search(self, text):
        yield from self.move((self.area.x + 300, self.area.y + self.area.height - 200))
        yield from self.key("F3")
        yield from self.type(text)
        yield from self.wait()
        yield from self.key("RET")

    def look(self, axis="TOP", distance=4.0, target=(0, 0, 0)):
        with self.here():
            bpy.ops.view3d.view_axis(type=axis)
        self.region().data.view_distance, self.region().data.view_location = distance, target
        yield from self.wait()

    def open_sidebar(self):
        self.area.spaces.active.show_region_ui = True
        yield from self.wait(5)
        self.region("UI").active_panel_category = "Hessian"
        self.area.tag_redraw()
        yield from self.wait()

    def find(self, command, kind="UI", across=0.25):
        """Run the mouse down a region until it is over the button whose Python holds `command`."""
        region = self.region(kind)
        for y in range(region.y + region.height - 30, region.y, -17):
            yield from self.move((region.x + across * region.width, y))
            with self.here(kind):
                if bpy.ops.ui.copy_python_command_button.poll():
                    bpy.ops.ui.copy_python_command_button()
                    if command in bpy.context.window_manager.clipboard:
                        return
        raise AssertionError(f"No button runs {command}")

    def press(self, command, across=0.25):
        yield from self.find(command, across=across)
        yield from self.click(self.place)

    def open_panel(self, page):
        """Click the header of the closed panel whose help opens `page`."""
        yield from self.find(f'page="{page}"', across=HELP_BUTTON)
        region = self.region("UI")
        yield from self.click((region.x + region.width / 3, self.place[1]))
        has_slid_open = time.monotonic() + 0.5
        yield from self.until(lambda: time.monotonic() > has_slid_open)

    def screenshot(self, name):
        """Returns the pixels, bottom row first, as the mouse counts them."""
        for area in self.window.screen.areas:
            area.tag_redraw()
        yield from self.wait(4)
        dump = (self.folder / "Xvfb_screen0").read_bytes()
        header = np.frombuffer(dump, ">u4", 25).astype(int)
        width, height = header[4:6]
        pixels = np.frombuffer(dump, np.uint8, offset=header[0] + 12 * header[19]).reshape(height, width, 4)[..., 2::-1]
        (self.folder / f"{name}.ppm").write_bytes(b"P6 %d %d 255\n" % (width, height) + pixels.tobytes())
        return pixels[::-1].astype(int)


def main(name, folder):
    view = bpy.context.preferences.view
    view.show_splash, view.smooth_view = False, 0
    bpy.context.preferences.system.viewport_aa = "OFF"
    user = User(Path(folder))

    def whole():
        yield from user.wait(5)
        yield from user.key("ESC")
        for obj in list(bpy.data.objects):
            bpy.data.objects.remove(obj)
        yield from import_module(name).scenario(user)
        # Nothing of the add-on may be called once it is gone.
        bpy.ops.preferences.addon_disable(module="bl_ext.user_default.hessian_tools")
        yield from user.move((600, 400))
        yield from user.screenshot("disabled")
        print("The scenario ran to its end", flush=True)

    steps = whole()

    def step():
        try:
            with bpy.context.temp_override(window=user.window):
                next(steps)
        except StopIteration:
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            try:
                list(user.screenshot("failure"))
            finally:
                sys.stdout.flush()
                os._exit(1)
        return 0.01

    bpy.app.timers.register(step, persistent=True)


main(*sys.argv[-2:])

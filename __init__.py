"""Hessian Tools: smooth, fill in and deform in Blender. `core` also imports without it."""


def glTF2ExportUserExtension() -> object:
    """The hooks that Blender's glTF exporter looks for under this name, in each add-on that is enabled."""
    from .operators.handles.finish.exporting import UnbakedWarning

    return UnbakedWarning()


def register() -> None:
    from . import operators, ui

    operators.register()
    ui.register()


def unregister() -> None:
    from . import operators, ui

    ui.unregister()
    operators.unregister()

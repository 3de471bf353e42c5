"""Hessian Tools: smooth, fill in and deform in Blender. `core` also imports without it."""


def register() -> None:
    from . import operators, ui

    operators.register()
    ui.register()


def unregister() -> None:
    from . import operators, ui

    ui.unregister()
    operators.unregister()

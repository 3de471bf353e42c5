"""Describe what scripts can rely on: operators, tools, stored properties, preferences and core's signatures.

Run as a script, it adds what is new to tests/released/interface.json. Do that at each release.
"""

from __future__ import annotations

import inspect
import json
from pathlib import Path
from typing import Any

import bpy
import scenes

RELEASED = Path(__file__).parents[1] / "tests/released/interface.json"
SOLVER_METHODS = ("smooth", "interpolate", "handle_weights", "modes", "energy", "density")
REQUIRED = "required"

Interface = dict[str, dict[str, Any]]
"""Facts about each name, such as "object.hessian_bind(weld)" or "core.Solver.smooth(radius)"."""


def _property(prop: Any) -> dict[str, Any]:
    facts: dict[str, Any] = {"type": prop.type}
    if prop.type == "ENUM":
        facts["choices"] = {item.identifier: item.value for item in prop.enum_items}
    if prop.type in ("INT", "FLOAT"):
        facts |= {"min": prop.hard_min, "max": prop.hard_max}
    if prop.type not in ("POINTER", "COLLECTION"):
        facts["default"] = list(prop.default_array) if getattr(prop, "is_array", False) else prop.default
    return facts


def _operators() -> Interface:
    found: Interface = {}
    for module in dir(bpy.ops):
        for name in (name for name in dir(getattr(bpy.ops, module)) if name.startswith("hessian_")):
            arguments = getattr(getattr(bpy.ops, module), name).get_rna_type().properties[1:]
            found[f"{module}.{name}"] = {}
            for each in arguments:
                found |= _properties(f"{module}.{name}({each.identifier})", each)
    return found


def _tools() -> Interface:
    """The names that `wm.tool_set_by_id` takes."""
    from bl_ui.space_toolsystem_toolbar import VIEW3D_PT_tools_active as toolbar

    names = [getattr(tool, "idname", "") for tools in toolbar._tools.values() for tool in tools]
    return {name: {} for name in names if name.startswith("hessian_tools.")}


def _preferences() -> Interface:
    from hessian_tools.operators.common.preferences import HessianPreferences

    declared = HessianPreferences.bl_rna.properties
    return {f"preferences.{name}": _property(declared[name]) for name in HessianPreferences.__annotations__}


def _properties(path: str, prop: Any) -> Interface:
    found = {path: _property(prop)}
    group = getattr(prop, "fixed_type", None)
    if group and group.base and group.base.identifier == "PropertyGroup":
        for each in (each for each in group.properties if each.identifier not in ("rna_type", "name")):
            found |= _properties(f"{path}.{each.identifier}", each)
    return found


def _core() -> Interface:
    from hessian_tools import core

    functions = {name: getattr(core, name) for name in core.__all__ if name != "HessianError"}
    functions |= {f"Solver.{name}": getattr(core.Solver, name) for name in SOLVER_METHODS}
    found: Interface = {"core.HessianError": {"base": core.HessianError.__base__.__name__}}  # type: ignore[union-attr]
    found |= {"core.Surface.border": {}} if hasattr(core.Surface, "border") else {}
    for name, function in functions.items():
        found[f"core.{name}"] = {}
        for position, each in enumerate(inspect.signature(function).parameters.values()):
            if each.name.startswith("_"):
                continue
            found[f"core.{name}({each.name})"] = {
                "position": None if each.kind == each.KEYWORD_ONLY else position,
                "default": REQUIRED if each.default is each.empty else repr(each.default),
            }
    return found


def describe() -> Interface:
    """The interface of the add-on that is enabled."""
    from hessian_tools.operators import POINTERS

    found = _operators() | _tools() | _preferences() | _core()
    for owner, name, _ in POINTERS:
        found |= _properties(f"{owner.__name__}.{name}", owner.bl_rna.properties[name])
    return found


def _still_holds(fact: str, old: Any, new: Any) -> bool:
    if fact == "choices":
        return bool(old.items() <= (new or {}).items())
    if fact in ("min", "max"):
        return new is not None and bool(new <= old if fact == "min" else new >= old)
    return bool(new == old or (fact, old) in (("position", None), ("default", REQUIRED)))


def breaks(released: Interface, current: Interface) -> list[str]:
    """Every difference that could break a script written against `released`."""
    found = [f"{name} is gone" for name in released if name not in current]
    for name, facts in current.items():
        if name in released:
            changed = [fact for fact, old in released[name].items() if not _still_holds(fact, old, facts.get(fact))]
            found += [f"{name}: {fact} was {released[name][fact]}, and is {facts.get(fact)}" for fact in changed]
        elif facts.get("default") == REQUIRED and name.partition("(")[0] in released:
            found.append(f"{name} is new, and has no default")
    return found


if __name__ == "__main__":
    with scenes.session():
        now = describe()
    if RELEASED.exists() and (faults := breaks(json.loads(RELEASED.read_text()), now)):
        raise SystemExit("\n".join(faults))
    RELEASED.write_text("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(now[k])}" for k in sorted(now)) + "\n}\n")

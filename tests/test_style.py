"""The habits of docs/architecture.md that a parser can check: a line is one step, and no argument is private."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NAMES = [
    path.relative_to(ROOT).as_posix() for top in ("core", "operators", "ui") for path in (ROOT / top).rglob("*.py")
]
SOURCES = {name: (ROOT / name).read_text(encoding="utf-8") for name in sorted(NAMES)}


def assigns_several_values(node):
    """As in `a, b = f(x), []`. A swap is one step, and so is unpacking one result."""
    if not (isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple)):
        return False
    if not isinstance(node.value, ast.Tuple):
        return False
    return sorted(map(ast.unparse, node.targets[0].elts)) != sorted(map(ast.unparse, node.value.elts))


def multiplies_by_a_truth_value(node):
    """As in `[warning] * (not converged)`."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    is_sequence = isinstance(node.left, ast.List | ast.Tuple | ast.JoinedStr)
    is_text = isinstance(node.left, ast.Constant) and isinstance(node.left.value, str)
    is_test = isinstance(node.right, ast.Compare | ast.BoolOp) or ast.unparse(node.right).startswith(("not ", "bool("))
    is_flag = ast.unparse(node.right).split(".")[-1].startswith(("is_", "has_"))
    return (is_sequence or is_text) and (is_test or is_flag)


def buries_a_task(node):
    """As in `f((yield from task))`. A task is run on a line of its own, by an assignment or a `return`."""
    runs_a_task = any(isinstance(child, ast.YieldFrom) for child in ast.iter_child_nodes(node))
    return runs_a_task and not isinstance(node, ast.Assign | ast.AnnAssign | ast.Expr | ast.Return)


def passes_a_private_argument(node):
    """As in `solver.smooth(values, _mass=mass)`."""
    return isinstance(node, ast.keyword) and (node.arg or "").startswith("_")


RULES = {
    assigns_several_values: ("a, b = f(x), []", "a, b = b, a"),
    multiplies_by_a_truth_value: ("[warning] * (not converged)", "[0] * count"),
    buries_a_task: ("f((yield from task))", "result = yield from task"),
    passes_a_private_argument: ("f(_mass=1)", "f(mass=1)"),
}
"""Each rule, with a line that breaks it and a line that does not."""


def lines_that_break(rule, source):
    return [node.lineno for node in ast.walk(ast.parse(source)) if rule(node)]


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_tells_its_examples_apart(rule):
    bad, good = RULES[rule]
    assert lines_that_break(rule, bad) == [1]
    assert lines_that_break(rule, good) == []


@pytest.mark.parametrize("rule", RULES)
def test_the_source_keeps_the_rule(rule):
    assert not [f"{name}:{line}" for name, source in SOURCES.items() for line in lines_that_break(rule, source)]

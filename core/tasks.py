"""Long solves are generators that yield their progress, from 0 to 1, and return their result."""

import warnings
from collections.abc import Callable, Generator
from functools import partial, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

T = TypeVar("T")
P = ParamSpec("P")
Task = Generator[float, None, T]


class Solution(NamedTuple):
    """The result of an iterative solve, and whether it met its stopping test."""

    values: Any
    converged: bool = True


def run(task: Task[T]) -> T:
    """Step a task to its end and return its result."""
    while True:
        try:
            next(task)
        except StopIteration as done:
            result: T = done.value
            return result


def subtask(task: Task[T], start: float, end: float) -> Task[T]:
    """Run a task with its progress mapped to the range from `start` to `end`."""
    while True:
        try:
            progress = next(task)
        except StopIteration as done:
            result: T = done.value
            return result
        yield start + (end - start) * progress


def equal_subtask(task: Task[T], index: int, count: int) -> Task[T]:
    """Run a task as part `index` of `count` equal parts of a longer one."""
    return subtask(task, index / count, (index + 1) / count)


def blocking(function: Callable[P, Task[Solution]]) -> Callable[P, Any]:
    """Decorate a solve so that a call runs it to its end and returns its values. `as_task` undoes this."""

    @wraps(function, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    def call(*args: P.args, **kwargs: P.kwargs) -> Any:
        solution = run(function(*args, **kwargs))
        if not solution.converged:
            warnings.warn("The solve stopped before it converged", RuntimeWarning, stacklevel=2)
        return solution.values

    return call


def as_task(method: Callable[P, Any]) -> Callable[P, Task[Solution]]:
    """The generator behind a bound `blocking` method, for callers that show progress and can stop."""
    return partial(method.__wrapped__, method.__self__)  # type: ignore[attr-defined]

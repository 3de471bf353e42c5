"""Long solves are generators that yield their progress, from 0 to 1, and return their result."""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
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


def span(task: Task[T], start: float, end: float) -> Task[T]:
    """Run a task as the part of a longer one that lies between `start` and `end`."""
    while True:
        try:
            progress = next(task)
        except StopIteration as done:
            result: T = done.value
            return result
        yield start + (end - start) * progress


def share(task: Task[T], index: int, count: int) -> Task[T]:
    """Run a task as one of `count` equal parts of a longer one."""
    return span(task, index / count, (index + 1) / count)

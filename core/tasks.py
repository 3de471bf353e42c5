"""Long solves are generators that yield their progress, from 0 to 1, and return their result."""

from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")
Task = Generator[float, None, T]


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

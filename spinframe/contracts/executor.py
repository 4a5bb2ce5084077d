"""The contract of an executor."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


class Executor(Protocol):
    """Runs a function on every task and yields the results in the order of the tasks.

    `workers` is the most that may run at once; None leaves it to the executor. When the caller
    closes the iterator, tasks that have not started must not start.
    """

    def __call__(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], workers: int | None
    ) -> Iterator[Result]: ...

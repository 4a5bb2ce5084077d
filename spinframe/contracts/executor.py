"""The contract of an executor."""

from abc import ABC, abstractmethod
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


class Cluster(ABC):
    """Makes executors that run tasks in other processes. It is used when a `scheduler` is given.

    Their function and tasks can be pickled, and a task may be run twice. The function plans the
    job once in each process, takes that process's own backend, and raises `InputError` where the
    process lacks a plugin.
    """

    @abstractmethod
    def connect(self, scheduler: object) -> Executor:
        """Return the executor for an address or a client, or raise `InputError`."""

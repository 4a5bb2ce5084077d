"""Where and how a signal is computed."""

import os
import typing
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from spinframe.contracts.backend import KernelChoice, Precision
from spinframe.contracts.executor import Cluster, Executor
from spinframe.errors import InputError, unknown, whole
from spinframe.registry import registry

Progress = Callable[[int, int], None]
_KERNEL_CHOICES, _PRECISIONS = typing.get_args(KernelChoice), typing.get_args(Precision)


@dataclass(frozen=True)
class Resources:
    """The keywords that `simulate` describes."""

    backend: str | None = None
    kernels: KernelChoice = "auto"
    precision: Precision = "double"
    workers: int | None = None
    executor: str | None = None
    scheduler: object = None
    progress: Progress | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Resources":
        """Return them from keyword arguments."""
        for name in given.keys() - RESOURCES:
            raise unknown("argument", name, RESOURCES)
        return cls(**given)

    def __post_init__(self) -> None:
        if self.kernels not in _KERNEL_CHOICES:
            raise unknown("choice of kernels", self.kernels, _KERNEL_CHOICES)
        if self.precision not in _PRECISIONS:
            raise unknown("precision", self.precision, _PRECISIONS)
        if self.workers is not None:
            object.__setattr__(self, "workers", whole(self.workers, "workers", at_least=1))

    @property
    def backend_name(self) -> str:
        """The backend asked for, by argument or else by `SPINFRAME_BACKEND`; or "auto"."""
        return self.backend or os.environ.get("SPINFRAME_BACKEND") or "auto"

    def local_executor(self) -> Executor:
        """Return the executor for chunks that run in this process."""
        found = self._executor(None if self.scheduler is not None else self.executor, False)
        if isinstance(found, Cluster):
            raise InputError(f"the executor '{self.executor}' needs a scheduler")
        return found

    def remote_executor(self) -> Executor:
        """Return the executor of the scheduler."""
        found = self._executor(self.executor, True)
        if not isinstance(found, Cluster):
            raise InputError(f"the executor '{self.executor}' takes no scheduler")
        return found.connect(self.scheduler)

    @staticmethod
    def _executor(name: str | None, is_cluster: bool) -> Executor | Cluster:
        if name is not None:
            return registry.find("executors", name, "executor")
        for each in registry.provided("executors").values():
            if isinstance(each, Cluster) == is_cluster:
                return each
        raise InputError(f"no plugin provides an executor{' for a scheduler' * is_cluster}")


RESOURCES = tuple(field.name for field in fields(Resources))

"""The check that every backend gives the same signal.

In comes an experiment that uses a plugin. It is simulated on each backend that runs here, with
array code and with compiled kernels, and the signals must agree to 1e-8.
"""

from spinframe.computing.backends import backend_named
from spinframe.contracts.backend import KernelChoice
from spinframe.errors import InputError
from spinframe.model.experiment import Experiment
from spinframe.registry import registry
from spinframe.simulating.simulate import simulate
from spinframe.testing.requiring import require, require_close

_KERNELS: tuple[KernelChoice, ...] = ("array", "compiled")


def check_backends(experiment: Experiment) -> list[str]:
    """Check that each backend gives the same signal to 1e-8, with array code and compiled kernels.

    Backends that cannot run on this machine are left out. Returns the names of those that ran.
    """
    names = list(filter(_can_run, registry.provided("backends")))
    expected = simulate(experiment, backend=names[0], kernels=_KERNELS[0]).data
    require(abs(expected).max() > 1e-10, "the signal is zero, so it would agree whatever ran")
    for name, kernels in [(name, kernels) for name in names for kernels in _KERNELS][1:]:
        found = simulate(experiment, backend=name, kernels=kernels).data
        fault = f"the backend '{name}' with {kernels} kernels gives another signal"
        require_close(found, expected, 1e-8, fault)
    return names


def _can_run(name: str) -> bool:
    try:
        backend_named(name)
    except InputError:
        return False
    return True

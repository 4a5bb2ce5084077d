"""From the options of an experiment to the rates of each spin."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import spinframe as sf

_MOST_SPINS = 6
_T1, _T2, _EQUILIBRIUM = LISTS = "relax_t1", "relax_t2", "relax_equilibrium"
SINGLE_TIMES = {f"{name}_{spin}": spin for name in (_T1, _T2) for spin in range(1, _MOST_SPINS + 1)}


class Rates(NamedTuple):
    """How one spin relaxes: 1/T1, the pure dephasing 1/T2 − 1/(2 T1), and where its I_z goes."""

    longitudinal: float
    dephasing: float
    equilibrium: float


class _Given(NamedTuple):
    value: float
    keyword: str


def rates_of(experiment: sf.Experiment) -> tuple[Rates, ...]:
    """Return the rates of each spin, or refuse the experiment."""
    system = experiment.system
    t1s, t2s = _times(experiment, _T1), _times(experiment, _T2)
    if not t1s and not t2s:
        raise sf.InputError(
            f"the propagator relaxation needs {_T1} or {_T2}, in seconds", about="method"
        )
    rates = []
    for spin, equilibrium in zip(system.spins, _equilibrium(experiment), strict=True):
        t1 = t1s.get(spin.number, _Given(math.inf, _T1)).value
        t2, keyword = t2s.get(spin.number, _Given(2 * t1, _T2))
        if t2 > 2 * t1 * (1 + 1e-12):
            raise sf.InputError(
                f"{keyword}: T2 can be at most 2 T1, but {spin} has T2 = {t2:.12g} s and "
                f"T1 = {t1:.12g} s",
                about=keyword,
            )
        rates.append(Rates(1 / t1, max(0.0, 1 / t2 - 0.5 / t1), equilibrium))
    return tuple(rates)


def _times(experiment: sf.Experiment, name: str) -> dict[int, _Given]:
    """Return the times that are given, by the number of the spin."""
    listed = enumerate(_for_each_spin(experiment, name), start=1)
    times = {spin: _Given(value, name) for spin, value in listed}
    count = len(experiment.system.spins)
    for keyword, value in experiment.options.items():
        if keyword in SINGLE_TIMES and keyword.startswith(name):
            if (spin := SINGLE_TIMES[keyword]) > count:
                raise sf.InputError(
                    f"{keyword}: there is no spin {spin}; the spins are 1 to {count}", about=keyword
                )
            times[spin] = _Given(_number(value, keyword), keyword)
    for value, keyword in times.values():
        if not value > 0:
            raise sf.InputError(
                f"{keyword} must be a positive time in seconds, or inf, not {value:g}",
                about=keyword,
            )
    return times


def _equilibrium(experiment: sf.Experiment) -> list[float]:
    if given := _for_each_spin(experiment, _EQUILIBRIUM):
        for value in (value for value in given if not math.isfinite(value)):
            raise sf.InputError(f"{_EQUILIBRIUM} must be finite, not {value}", about=_EQUILIBRIUM)
        return given
    gammas = [kind.relative_gamma for kind in experiment.system.nuclei]
    # The start operator `equilibrium` has a scale of its own, and must stay as it is.
    if any(isinstance(start, str) and start.startswith("equil") for start in experiment.start):
        return gammas
    largest = max(gammas, key=abs) or 1.0
    return [gamma / largest for gamma in gammas]


def _for_each_spin(experiment: sf.Experiment, name: str) -> list[float]:
    """Return one number for each spin, or none if the option is not given."""
    if name not in experiment.options:
        return []
    given, count = experiment.options[name], len(experiment.system.spins)
    is_list = isinstance(given, Iterable) and not isinstance(given, str | dict | set)
    values = [_number(value, name) for value in (given if is_list else [given])]
    if len(values) not in (1, count):
        nuclei = " ".join(kind.name for kind in experiment.system.nuclei)
        raise sf.InputError(
            f"{name} takes one value for all spins or one for each of '{nuclei}', "
            f"not {len(values)} values",
            about=name,
        )
    return values * (count // len(values))


def _number(value: Any, name: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise sf.InputError(f"{name}: {value!r:.60} is not a number", about=name) from None

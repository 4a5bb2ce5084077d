"""One experiment of a fit: simulating it for many values at once, and processing the signals."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from spinframe.engine import observed_species
from spinframe.errors import InputError
from spinframe.fitting.fit import Source
from spinframe.fitting.measurement import Measurement
from spinframe.fitting.populations import amount
from spinframe.model.experiment import Experiment
from spinframe.model.interactions import Ppm, declaration
from spinframe.model.signal import Signal
from spinframe.model.spins import PROTON_GAMMA, Species
from spinframe.scanning.in_memory import scan
from spinframe.simulating.simulate import simulate

Settings = Mapping[str, float | Ppm]
Row = tuple[float | Ppm, ...]


class Site:
    """An experiment with its processing. `prefix` begins the names that belong to it alone.

    The experiment may come from a function, whose arguments are then values too.
    `present` has the value of each name before the fit; None if an argument has no default.
    `stated` has, by isotope, the frequency of 0 ppm that the measurement states.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        process: Callable[..., Signal] | None,
        resources: Mapping[str, Any],
    ) -> None:
        self._source = source
        self.stated: dict[str, float] = {}
        self._settable = _defaults_of(source) if callable(source) else {}
        experiment = self._made({})
        if experiment.method.domain == "frequency":
            raise InputError(
                "a stick spectrum (method freq) changes in jumps, so it cannot be fitted; use "
                "experiment.replace(method=dataclasses.replace(experiment.method, domain='time'))"
            )
        self.name, self.prefix = name, f"{name}_" if name else ""
        self.experiment = experiment
        values = experiment.system.values
        self.simulated = {name: values[name] for name in values if name not in self._settable}
        self.arguments = _arguments_of(process, "process", skip=1) if process else {}
        self.present = {**self.arguments, **self.simulated, **self._settable}
        self._process, self._resources = process, resources
        self._known: dict[Row, Signal] = {}
        self._amounts: dict[tuple[tuple[str, float | Ppm], ...], float] = {}

    @property
    def observed_frequency(self) -> float:
        """The Larmor frequency of the observed spins in Hz; 0 if they or the field are unknown."""
        kind, field = observed_species(self.experiment), self.experiment.system.proton_frequency
        return abs(kind.relative_gamma * field) if kind and field else 0.0

    def refer_to(self, measurement: Measurement) -> None:
        """From now on, give the measured isotopes the frequencies that the measurement states."""
        x, rows = measurement.x, measurement.rows
        kind = observed_species(self.experiment)
        direct = kind.name if kind else x.nucleus
        # With one isotope on both axes, the indirect frequency may be scaled, as in MQMAS.
        if rows is not None and rows.carrier and rows.nucleus != direct:
            self.stated[rows.nucleus] = rows.carrier
        if measurement.own_frequency:
            self.stated[direct] = measurement.own_frequency

    def takes_ppm(self, name: str) -> bool:
        """Tell whether a name is a value of the spin system that may be given in ppm."""
        if name not in self.simulated:
            return False
        index, field = self.experiment.system.locate(name)
        keyword = self.experiment.system.interactions[index].keyword
        return declaration(keyword).fields[field].allows_ppm

    def with_values(self, settings: Settings) -> Experiment:
        """Return the experiment with those of the settings that belong to it."""
        experiment = self._made({n: settings[n] for n in settings if n in self._settable})
        return experiment.with_values({n: settings[n] for n in settings if n in self.simulated})

    def amount(self, settings: Settings) -> float:
        """Return how many observed spins a scale of 1 stands for, in a unit common to all sites."""
        key = tuple((name, settings[name]) for name in settings if name in self._settable)
        if key not in self._amounts:
            self._amounts[key] = amount(self._made(dict(key)))
        return self._amounts[key]

    def signals(self, rows: Sequence[Settings]) -> list[Signal]:
        """Return the processed signal for each row. What is not known is simulated in one batch."""
        names = [name for name in rows[0] if name in self.simulated or name in self._settable]
        keys = [tuple(row[name] for name in names) for row in rows]
        missing = [key for key in dict.fromkeys(keys) if key not in self._known]
        if missing:
            self._known |= self._simulate(names, missing)
        signals = [self._known[key] for key in keys]
        # A search comes back to its last good point, and the summary to its last Jacobian.
        for key in keys:
            self._known[key] = self._known.pop(key)
        for key in list(self._known)[: -max(len(keys), 2 * len(names) + 8)]:
            del self._known[key]
        return list(map(self._processed, signals, rows))

    def _made(self, arguments: Settings) -> Experiment:
        if not callable(self._source):
            if not isinstance(self._source, Experiment):
                raise InputError(f"expected an Experiment, not {self._source!r:.60}")
            return _referred(self._source, self.stated)
        made = _called(self._source, "the experiment's function", **arguments)
        if not isinstance(made, Experiment):
            raise InputError(f"the function must return an Experiment, not {made!r:.60}")
        return _referred(made, self.stated)

    def _simulate(self, names: list[str], rows: list[Row]) -> dict[Row, Signal]:
        """Simulate one batch for each experiment that the rows need."""
        batches: dict[tuple[tuple[str, float | Ppm], ...], list[Row]] = {}
        for row in rows:
            pairs = zip(names, row, strict=True)
            batches.setdefault(tuple(p for p in pairs if p[0] in self._settable), []).append(row)
        signals: dict[Row, Signal] = {}
        for arguments, batch in batches.items():
            columns = zip(names, zip(*batch, strict=True), strict=True)
            scanned = {name: column for name, column in columns if name in self.simulated}
            signals |= zip(batch, self._scan(self._made(dict(arguments)), scanned), strict=True)
        return signals

    def _scan(self, experiment: Experiment, columns: Mapping[str, Row]) -> list[Signal]:
        if not columns:
            return [simulate(experiment, **self._resources)]
        try:
            batch = scan(experiment, columns, grid=False, **self._resources)
        except InputError as error:
            if not self._known:
                raise
            advice = "The fit tried that value; bounds keep a value in its range"
            raise InputError(f"{error}. {advice}") from None
        axes = batch.direct, batch.indirect, batch.leading_axes[1:]
        return [Signal.from_points(points, *axes, batch.origin) for points in batch.data]

    def _processed(self, signal: Signal, row: Settings) -> Signal:
        if self._process is None:
            return signal
        given = {n: v.value if isinstance(v, Ppm) else v for n, v in row.items()}
        given = {name: value for name, value in given.items() if name in self.arguments}
        # The function gets a copy, since it may write into the points.
        processed = _called(self._process, "process", signal.replace(), **given)
        if not isinstance(processed, Signal):
            raise InputError(f"process must return a Signal, not {processed!r:.60}")
        return processed


def sites_of(
    experiments: Source | Mapping[str, Source],
    process: Callable[..., Signal] | None,
    resources: Mapping[str, Any],
) -> list[Site]:
    """Return the sites of a fit; a lone experiment has no name."""
    if not isinstance(experiments, Mapping):
        return [Site("", experiments, process, resources)]
    if not experiments:
        raise InputError("a fit needs at least one experiment")
    for name in experiments:
        if not (isinstance(name, str) and name.isidentifier() and name.isascii()):
            raise InputError(f"the name of a site must be a word such as 'Na1', not {name!r}")
    return [Site(name, each, process, resources) for name, each in experiments.items()]


def _referred(experiment: Experiment, stated: Mapping[str, float]) -> Experiment:
    """Return the experiment with each γ shielded as in the compound that defines 0 ppm.

    That puts all values in ppm on the measured scale, wherever they stand, and leaves the field
    to the other isotopes.
    """
    field = abs(experiment.system.proton_frequency or 0.0)

    def shielded(kind: Species) -> Species:
        if not (field and kind.is_nucleus and kind.name in stated):
            return kind
        gamma = math.copysign(PROTON_GAMMA * stated[kind.name] / field, kind.gamma)
        return (
            kind if math.isclose(gamma, kind.gamma, rel_tol=1e-12) else replace(kind, gamma=gamma)
        )

    nuclei = tuple(map(shielded, experiment.system.nuclei))
    if nuclei == experiment.system.nuclei:
        return experiment
    return experiment.unchecked(system=experiment.system.unchecked(nuclei=nuclei))


def _called(function: Callable[..., Any], what: str, /, *signal: Signal, **given: Any) -> Any:
    try:
        return function(*signal, **given)
    except InputError as error:
        tried = ", ".join(f"{name} = {value:g}" for name, value in given.items())
        advice = f" (with {tried}; bounds keep a value in its range)" if tried else ""
        raise InputError(f"{what} failed: {error}{advice}") from None


def _defaults_of(function: Callable[..., Experiment]) -> dict[str, Any]:
    defaults = _arguments_of(function, "the experiment's function", skip=0)
    for name, default in defaults.items():
        if default is None:
            raise InputError(f"the experiment's function needs a default for '{name}'")
    return {name: value for name, value in defaults.items() if isinstance(value, Real)}


def _arguments_of(function: Callable[..., Any], what: str, skip: int) -> dict[str, Any]:
    if not callable(function):
        raise InputError(f"{what} must be a function of a signal, not {function!r:.60}")
    arguments = {
        each.name: None if each.default is each.empty else each.default
        for each in list(inspect.signature(function).parameters.values())[skip:]
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        and not (each.default is None or isinstance(each.default, bool | str))
    }
    if "scale" in arguments:
        raise InputError(f"{what} cannot have an argument 'scale'; the fit has a scale of its own")
    return arguments

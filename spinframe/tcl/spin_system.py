"""The `spinsys` block, and the spin system that its array describes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from spinframe.errors import InputError, unknown
from spinframe.model.interactions import Declaration, declaration
from spinframe.model.spins import species
from spinframe.model.system import SpinSystem
from spinframe.registry import registry
from spinframe.tcl.blocks import blamed_on, lines_of, substituted, value_of_expression
from spinframe.tcl.script import RunningScript
from spinframe.tcl.sources import Place

_LISTS = ("nuclei", "channels")


def spinsys(script: RunningScript, block: str) -> None:
    """The command `spinsys`. It only stores text."""
    taken = set(script.array("spinsys"))
    for line, place in lines_of(block):
        with blamed_on(script, place):
            key, *values = script.split(line)
            _check_keyword(key)
        while key in taken:
            key += "X"
        taken.add(key)
        script.call("set", f"::spinsys({key})", values)
        script.places[f"spinsys({key})"] = place


def _check_keyword(keyword: str) -> None:
    known = [*_LISTS, *registry.provided("interactions")]
    if keyword not in known:
        raise unknown("spinsys keyword", keyword, known)


@dataclass(frozen=True)
class _Line:
    key: str
    declared: Declaration
    spins: tuple[int, ...]
    place: Place | None

    @property
    def label(self) -> str:
        return "_".join([self.declared.keyword, *map(str, self.spins)])


class SystemReader:
    """Evaluates the array `spinsys` once. `places` gives the line of each thing by its name."""

    def __init__(
        self, script: RunningScript, overrides: Mapping[str, str], proton_frequency: float | None
    ) -> None:
        self._script = script
        self._proton_frequency = proton_frequency
        self.places: dict[str, Place | None] = {}
        self._lines: list[_Line] = []
        self._texts: dict[str, str] = {}
        self._owners: dict[str, tuple[_Line, str]] = {}
        self._values: dict[str, str] = {}
        self._in_progress: list[str] = []
        array = script.array("spinsys")
        order = {name: n for n, name in enumerate([*_LISTS, *registry.provided("interactions")])}
        for key in sorted(array, key=lambda key: (order.get(key.rstrip("X"), -1), key)):
            place = script.places.get(f"spinsys({key})")
            with blamed_on(script, place):
                self._read_line(key, array[key], place)
        for name, text in overrides.items():
            if name not in (*self._texts, *_LISTS):
                raise unknown("value name in the overrides:", name, self._texts)
            self._texts[name] = text
        for name in _LISTS:
            if not self._texts.get(name, "").strip():
                raise InputError(f"spinsys needs a line such as '{name} 13C'")

    def system(self, field: dict[str, Any]) -> SpinSystem:
        """Return the spin system, and fill the array `spinsysres`."""
        script = self._script
        nuclei, channels = (script.split(self._texts[name]) for name in _LISTS)
        interactions = []
        results: list[object] = ["nuclei", nuclei, "channels", channels]
        for line in self._lines:
            texts = [self._value(f"{line.label}_{field}") for field in line.declared.fields]
            with blamed_on(script, line.place):
                values = [script.number(text, f"a value of {line.label}") for text in texts]
                interactions.append(line.declared.build(line.spins, values))
            results += [line.key, [*line.spins, *texts]]
        script.call("unset", "-nocomplain", "::spinsysres")
        script.call("array", "set", "::spinsysres", results)
        return SpinSystem(nuclei, interactions, channels, **field)

    def _read_line(self, key: str, text: str, place: Place | None) -> None:
        keyword = key.rstrip("X")
        _check_keyword(keyword)
        if keyword in _LISTS:
            if keyword in self._texts:
                raise InputError(f"spinsys has a second line '{keyword}'")
            self._texts[keyword], self.places[keyword] = text, place
            return
        declared, words = declaration(keyword), self._script.split(text)
        count = declared.spin_count
        if len(words) != count + len(declared.fields):
            raise InputError(
                f"{keyword} takes {count + len(declared.fields)} values, not {len(words)}: "
                f"{declared.usage}"
            )
        what = f"a spin number of {keyword}"
        line = _Line(
            key, declared, tuple(self._script.integer(w, what) for w in words[:count]), place
        )
        self._lines.append(line)
        self.places[line.label] = place
        for field, word in zip(declared.fields, words[count:], strict=True):
            self._texts[f"{line.label}_{field}"] = word
            self._owners[f"{line.label}_{field}"] = line, field

    def _value(self, name: str) -> str:
        """Return a value as Tcl's text for it, so that an integer stays one in a reference."""
        if name in self._values:
            return self._values[name]
        line, field = self._owners[name]
        with blamed_on(self._script, line.place):
            if name in self._in_progress:
                raise InputError(f"circular reference: {' -> '.join([*self._in_progress, name])}")
            self._in_progress.append(name)
            allows_ppm = line.declared.fields[field].allows_ppm
            expression = substituted(
                self._texts[name],
                lambda word: f"({self._value(word)})" if word in self._owners else None,
                lambda word: self._unknown_name(word, name),
                (lambda: self._ppm_in_hertz(line)) if allows_ppm else None,
            )
            self._values[name] = value_of_expression(self._script, expression, self._texts[name])
            self._script.number(self._values[name], name)
            self._in_progress.pop()
        return self._values[name]

    def _unknown_name(self, word: str, name: str) -> InputError:
        if word in self._script.array("par"):
            return InputError(f"in {name}, write $par({word}) and not {word}")
        return unknown(f"name in {name}:", word, self._owners)

    def _ppm_in_hertz(self, line: _Line) -> float:
        if self._proton_frequency is None:
            raise InputError("a value in ppm needs proton_frequency or magnetic_field in par")
        nuclei = self._script.split(self._texts["nuclei"])
        if not 1 <= line.spins[0] <= len(nuclei):
            raise InputError(
                f"{line.declared.keyword}: there is no spin {line.spins[0]}; the spins are 1 to "
                f"{len(nuclei)}"
            )
        with blamed_on(self._script, self.places.get("nuclei")):
            ratio = abs(species(nuclei[line.spins[0] - 1]).relative_gamma)
        # The language rounds the ratio, and input files' numbers depend on that.
        return float(f"{ratio:.6g}") * self._proton_frequency * 1e-6

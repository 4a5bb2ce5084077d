"""The `par` line of a distortion, read from the signature of its constructor.

`amplifier(channel: str, saturation: float, sharpness: float = 1)` gives the line
`amplifier CHANNEL SATURATION ?SHARPNESS?`. In come the words of such a line; out go the
distortions that they stand for. A first parameter `channel` names one of the system's channels,
and the line may then hold one group in braces for each of several.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from spinframe.errors import InputError, unknown
from spinframe.model.distortion import Distortion
from spinframe.tcl.runtime.script import RunningScript

Words = tuple[str, ...]

_READERS = {float: "number", int: "integer", bool: "boolean"}


class DistortionLine:
    """One distortion's line. If its constructor allows none, `obstacle` says why."""

    def __init__(self, name: str, make: Callable[..., Distortion]) -> None:
        self._name, self._make, self.obstacle = name, make, ""
        try:
            self._parameters = list(inspect.signature(make, eval_str=True).parameters.values())
        except Exception as error:  # An annotation is code, and a plugin's must not stop every run.
            self._parameters, self.obstacle = [], f"its signature cannot be read ({error})"
        self._kinds = {each.name: _kind(each) for each in self._parameters}
        if unfit := [name for name, kind in self._kinds.items() if kind is None]:
            self.obstacle = (
                f"its parameter '{unfit[0]}' is not annotated as one float, int, bool, str or "
                "Literal of words"
            )
        required = [n for n, each in enumerate(self._parameters, 1) if each.default is each.empty]
        self._needed = max(required, default=0)
        self._is_by_channel = list(self._kinds.items())[:1] == [("channel", str)]

    @property
    def usage(self) -> str:
        """The line, with the names of the parameters in place of their values."""
        names = [name.upper() for name in self._kinds]
        words = [*names[: self._needed], *(f"?{name}?" for name in names[self._needed :])]
        return " ".join([self._name, *(words or ["default"])])

    def computed(
        self, script: RunningScript, words: Words, evaluate: Callable[[str], str]
    ) -> Words | tuple[Words, ...]:
        """Return the words of a line in the block `par`, with its expressions evaluated."""
        groups = []
        for group in self._groups(script, words):
            with self._showing_usage():
                pairs = zip(group, self._kinds.values(), strict=False)
                groups.append(tuple(evaluate(w) if k in (float, int) else w for w, k in pairs))
        return tuple(groups) if len(groups) > 1 else groups[0] if any(groups) else words

    def distortions(self, script: RunningScript, words: Words, channels: Words) -> list[Distortion]:
        """Return what the words stand for: nothing, one distortion, or one for each channel."""
        made, seen = [], set()
        for group in self._groups(script, words):
            with self._showing_usage():
                if self._is_by_channel and group:
                    if group[0] not in channels:
                        raise unknown("channel", group[0], channels)
                    if group[0] in seen:
                        raise InputError(f"the channel {group[0]} has more than one {self._name}")
                    seen.add(group[0])
                by_place, by_name = [], {}
                for each, word in zip(self._parameters, group, strict=False):
                    value = self._value(script, each.name, word)
                    if each.kind is each.KEYWORD_ONLY:
                        by_name[each.name] = value
                    else:
                        by_place.append(value)
                made.append(self._make(*by_place, **by_name))
        return made

    def _groups(self, script: RunningScript, words: Words) -> list[Words]:
        if words in ((), ("none",)):
            return []
        if words == ("default",) and not self._needed:
            return [()]
        is_list = self._is_by_channel and (len(self._kinds) == 1 or len(script.split(words[0])) > 1)
        groups = [script.split(word) for word in words] if is_list else [words]
        for group in groups:
            if not max(self._needed, 1) <= len(group) <= len(self._kinds):
                raise InputError(f"expected '{self.usage}', not '{self._name} {' '.join(group)}'")
        return groups

    def _value(self, script: RunningScript, name: str, word: str) -> Any:
        kind = self._kinds[name]
        if kind in _READERS:
            return getattr(script, _READERS[kind])(word, name.upper())
        if kind is not str and word not in kind:
            raise unknown(name.upper(), word, kind)
        return word

    @contextmanager
    def _showing_usage(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{error} (usage: {self.usage})") from None


def _kind(parameter: inspect.Parameter) -> Any:
    """Return float, int, bool, str or the words of a Literal; None if no word can give it."""
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return None
    hint = parameter.annotation
    while (origin := get_origin(hint)) in (Annotated, Union, UnionType):
        hint, *others = (each for each in get_args(hint) if each is not NoneType)
        if others and origin is not Annotated:
            return None
    if origin is Literal and all(isinstance(each, str) for each in get_args(hint)):
        return get_args(hint)
    return hint if hint in (float, int, bool, str) else None

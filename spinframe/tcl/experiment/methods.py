"""The words of the line `method` in `par`.

In come words such as `gcompute freq`; out goes the experiment with its `Method` changed. Plugins
add words, and two of one group exclude each other. Those that only choose among SIMPSON's ways to
exponentiate a matrix are accepted and change nothing.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from spinframe.contracts.language import MethodWord
from spinframe.errors import InputError, unknown
from spinframe.model.experiment import Experiment
from spinframe.registry import hookimpl, registry


@hookimpl
def spinframe_method_words() -> dict[str, MethodWord]:
    direct = MethodWord(group="direct or gcompute")
    gcompute = MethodWord(partial(_with, gcompute=True), group=direct.group)
    # These choose among SIMPSON's algorithms, which all aim at the same numbers.
    algorithms = dict.fromkeys(["dsyev", "cheby1", "cheby2", "lanczos", "spinach"], MethodWord())
    prefixes = ["diag", "pade", "taylor", "sparse", "block_diag"]
    interpolations = [
        f"{kind}interpolation" for kind in ("ASG", "FWT", "FWT2", "FWTASG", "FWT2ASG")
    ]
    return {
        "direct": direct,
        "idirect": direct,
        "gcompute": gcompute,
        "igcompute": gcompute,
        "time": MethodWord(group="domain", is_prefix=True),
        "freq": MethodWord(partial(_with, domain="frequency"), group="domain", is_prefix=True),
        "mcn": MethodWord(partial(_with, mean_steps=True)),
        **algorithms,
        **dict.fromkeys(prefixes, MethodWord(is_prefix=True)),
        **dict.fromkeys(interpolations, MethodWord(partial(_with, interpolate=True))),
    }


def with_method_words(experiment: Experiment, words: tuple[str, ...]) -> Experiment:
    """Return the experiment as these words change it."""
    known: dict[str, MethodWord] = dict(registry.provided("method_words"))
    groups: dict[str, str] = {}
    for word in words:
        starts = (
            entry for name, entry in known.items() if entry.is_prefix and word.startswith(name)
        )
        entry = known.get(word) or next(starts, None)
        if entry is None:
            raise unknown("method", word, known)
        if entry.group and groups.setdefault(entry.group, word) != word:
            raise InputError(f"the methods '{groups[entry.group]}' and '{word}' exclude each other")
        if entry.apply is not None:
            experiment = entry.apply(experiment)
    return experiment


def _with(experiment: Experiment, **changes: Any) -> Experiment:
    return experiment.replace(method=replace(experiment.method, **changes))

"""The `par` line that a distortion gets from its constructor."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest

import spinframe as sf

USAGE = r"gain CHANNEL FACTOR \?STAGES\? \?INVERTS\? \?MODE\? \?LIMIT\?"


@dataclass(frozen=True)
class Gain(sf.Distortion):
    channel: str
    factor: Annotated[float, sf.Value(unit="")]
    stages: int = 1
    inverts: bool = False
    mode: Literal["soft", "hard"] = "soft"
    limit: "float | None" = None

    def __post_init__(self):
        if self.factor <= 0:
            raise sf.InputError("the factor must be positive")

    def apply(self, waveform):
        return self.factor * waveform.values[:, None]


def attenuator(*, factor: float = 0.5):
    return Gain("1H", factor)


def table(rows: list[float]): ...
def bare(factor): ...
def many(*factors: float): ...
def either(factor: float | str): ...
def unread(factor: "Missing"): ...  # noqa: F821


@pytest.fixture
def written(plugin, in_scratch_folder):
    others = attenuator, table, bare, many, either, unread
    plugin(distortions={"gain": Gain, "sw": Gain} | {each.__name__: each for each in others})

    def write(par, main="fsimpson"):
        Path("test.in").write_text(
            "spinsys {\nchannels 1H 13C\nnuclei 1H 13C\n}\n"
            f"par {{\n{par}\nstart_operator I1z\ndetect_operator I1z\nsw 1e5\n}}\n"
            "proc pulseq {} {pulse 5 50e3 0 0 0; acq}\n"
            f"proc main {{}} {{global par; {main}}}\n"
        )
        return "test.in"

    return write


@pytest.mark.parametrize(
    ("par", "expected"),
    [
        ("gain 1H 0.9", [Gain("1H", 0.9)]),
        ("gain 1H 0.9 2 true hard 5e4", [Gain("1H", 0.9, 2, True, "hard", 5e4)]),
        ("gain {1H 0.9} {13C 0.8 3}", [Gain("1H", 0.9), Gain("13C", 0.8, 3)]),
        ("gain {13C 0.8}", [Gain("13C", 0.8)]),
        ("variable g 0.25\ngain 1H 2*g {1 + 1}", [Gain("1H", 0.5, 2)]),
        ("gain none", []),
        ("attenuator default", [Gain("1H", 0.5)]),
        ("gain 13C 2\nattenuator 0.1", [Gain("13C", 2), Gain("1H", 0.1)]),
        ("attenuator 0.1\ngain 13C 2", [Gain("1H", 0.1), Gain("13C", 2)]),
        ("rfprof_file coil\ngain 1H 2", [Gain("1H", 2), sf.rf_profile([[0.9]])]),
        ("variable table 3\nvariable transients 1", []),
    ],
)
def test_a_line_gives_its_distortions(written, par, expected):
    Path("coil.rf").write_text("1 1\n0.9 1\n")
    assert list(sf.load(written(par)).distortions) == expected


def test_main_sets_changes_and_removes_it(written, capfd):
    main = "foreach g {{1H 0.5} {1H 2} none} {set par(gain) $g; puts [findex [fsimpson] 1 -re]}"
    sf.run_file(written("", main))
    found = [float(word) for word in capfd.readouterr().out.split()]
    assert found == pytest.approx(np.cos(np.pi / 2 * np.array([0.5, 2, 1])), abs=1e-9)


@pytest.mark.parametrize("is_in_main", [False, True])
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("1H", "expected"),
        ("1H 1 1 1 soft 1 1", "expected"),
        ("{1H 1} {}", "expected"),
        ("15N 1", "unknown channel '15N'"),
        ("{1H 1} {1H 2}", "more than one gain"),
        ("1H high", "'high'"),
        ("1H 1 1.5", "STAGES must be"),
        ("1H 1 1 maybe", "INVERTS must be true or false"),
        ("1H 1 1 1 firm", "unknown MODE 'firm'"),
        ("1H -1", "the factor must be positive"),
    ],
)
def test_an_error_has_the_line_and_the_usage(written, words, message, is_in_main):
    main = f"set par(gain) {{{words}}}; fsimpson"
    file, line = (written("", main), 12) if is_in_main else (written(f"gain {words}"), 6)
    with pytest.raises(sf.InputError, match=f"test.in:{line}: .*{message}.*{USAGE}"):
        sf.run_file(file)


def test_a_bare_name_gets_the_usage(written):
    with pytest.raises(sf.InputError, match=f"test.in:6: .*{USAGE}"):
        sf.run_file(written("gain"))


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("table", "'rows' is not annotated as"),
        ("bare", "'factor' is not annotated as"),
        ("many", "'factors' is not annotated as"),
        ("either", "'factor' is not annotated as"),
        ("unread", "'Missing' is not defined"),
        ("rf_profile", "'scales' is not annotated as"),
    ],
)
def test_a_constructor_without_a_line_says_why(written, name, why):
    with pytest.raises(sf.InputError, match=f"test.in:6: .*'{name}' has no line in par.*{why}"):
        sf.run_file(written(f"{name} 1"))


def test_a_keyword_of_that_name_comes_first(written, plugin):
    def own(experiment, value, script):
        return experiment.replace(distortions=[Gain("13C", value)])

    plugin(par_keywords={"gain": sf.ParKeyword("number", own)})
    assert sf.load(written("gain 3")).distortions == (Gain("13C", 3),)

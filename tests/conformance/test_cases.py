"""Input files with the results that they must give, on both kinds of kernels.

A case is a folder with `input.in`, the files that it reads, and `expected/`, the files that it
must write. Comment lines give its `tolerance`, or with `fails-with`, words of the error message.
"""

import re
import shutil
import warnings
from collections import defaultdict
from pathlib import Path

import pytest

import spinframe as sf

CASES = Path(__file__).with_name("cases")
NAMES = sorted(path.parent.relative_to(CASES).as_posix() for path in CASES.glob("*/*/input.in"))
NOISE = 1e-11


def rows_of(contents):
    def parsed(word):
        try:
            return float(word)
        except ValueError:
            return word

    lines = (re.findall(r"[^\s={}(),]+", line) for line in contents.decode().splitlines())
    return [[parsed(word) for word in line] for line in lines if line]


def deviation(got, expected):
    """Return the largest error, relative to the data block, the labelled line or the column."""
    if got == expected:
        return 0.0
    wanted = rows_of(expected)
    errors, scales = defaultdict(float), defaultdict(float)
    for line, (got_row, wanted_row) in enumerate(zip(rows_of(got), wanted, strict=True)):
        for column, (a, b) in enumerate(zip(got_row, wanted_row, strict=True)):
            if isinstance(b, str):
                assert a == b
                continue
            is_labelled = isinstance(wanted_row[0], str)
            key = ("line", line) if is_labelled else 0 if wanted[0] == ["SIMP"] else column
            assert abs(a - b) < float("inf")
            errors[key], scales[key] = max(errors[key], abs(a - b)), max(scales[key], abs(b))
    return max((e / max(scales[key], NOISE) for key, e in errors.items() if e > NOISE), default=0)


def test_every_folder_is_a_case_that_runs():
    assert sorted(path.relative_to(CASES).as_posix() for path in CASES.glob("*/*/")) == NAMES


def test_cases_cite_pages_of_the_manual():
    text = "".join((CASES / name / "input.in").read_text("latin-1") for name in NAMES)
    assert re.findall(r"(?m)^#.*\bspec(?:ification)?\b.*", text) == []
    pages = set(re.findall(r"[\w/-]+\.md\b", text))
    assert pages
    assert [page for page in pages if not (CASES.parents[2] / page).is_file()] == []


@pytest.mark.parametrize("kernels", ["array", "compiled"])
@pytest.mark.parametrize("name", NAMES)
def test_case(name, kernels, tmp_path, monkeypatch):
    shutil.copytree(CASES / name, tmp_path / "case", ignore=shutil.ignore_patterns("expected"))
    monkeypatch.chdir(tmp_path / "case")
    text = Path("input.in").read_bytes().decode("latin-1")
    notes = dict(re.findall(r"^# ([a-z-]+): *(.*?)\s*$", text, re.MULTILINE))
    warnings.simplefilter("ignore", sf.SpinframeWarning)
    if "fails-with" in notes:
        with pytest.raises(sf.InputError) as raised:
            sf.run_file("input.in", kernels=kernels)
        message = str(raised.value).lower()
        assert [word for word in notes["fails-with"].lower().split() if word not in message] == []
        assert re.match(r"input\.in:\d+: ", message)
        return
    assert sf.run_file("input.in", kernels=kernels) == 0
    expected = sorted((CASES / name / "expected").iterdir())
    assert expected
    for file in expected:
        error = deviation(Path(file.name).read_bytes(), file.read_bytes())
        assert error <= float(notes.get("tolerance", 1e-6)), file.name

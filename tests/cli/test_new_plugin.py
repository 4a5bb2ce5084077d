"""`spinframe plugins new` writes packages that work."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import spinframe as sf
from spinframe.cli.scaffold import KINDS
from spinframe.cli.subcommands.plugins import plugins

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


def new(name, kind="interaction"):
    return CliRunner().invoke(plugins, ["new", name, "--kind", kind], catch_exceptions=False)


def python(*words, folder="."):
    result = subprocess.run(
        [sys.executable, "-m", *words], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("kind", KINDS)
def test_the_tests_of_a_new_package_pass(kind):
    assert "cd my-own" in new("my-own", kind).output
    assert " passed" in python("pytest", "-q", folder="my-own")
    assert f"The {kind} `my_own`" in Path("my-own/README.md").read_text("utf-8")


def test_the_entry_point_makes_the_example_run():
    new("spinframe-local-field")
    folder = Path("spinframe-local-field")
    project = tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["name"] == "spinframe-local-field"
    # What pip would write; `python -m` puts the folder on the path.
    info = folder / "spinframe_local_field-0.1.0.dist-info"
    info.mkdir()
    [(name, module)] = project["entry-points"]["spinframe"].items()
    (info / "entry_points.txt").write_text(f"[spinframe]\n{name} = {module}\n")
    python("spinframe", "run", "examples/local_field.in", folder=folder)
    assert sf.read_signal(folder / "local_field.spe").data.real.max() > 1


@pytest.mark.parametrize("length", [1, 24])
def test_new_packages_pass_ruff(length):
    for letter, kind in zip("abcd", KINDS, strict=True):
        new(letter * length, kind)
    python("ruff", "check", "--no-cache", "--select", "B,C4,E,F,I,N,PT,RET,SIM,UP,W")
    python("ruff", "format", "--no-cache", "--check")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        *[(name, "cannot name") for name in ("", "My", "2nd", "a_2", "a/b", "a b", "é", "a" * 25)],
        ("dipole", "taken by the plugin 'dipole'"),
        ("dipole-ave", "taken by the plugin 'dipole'"),
        ("spinframe-zfs", "taken by .*zfs"),
        ("nuclei", "the input language"),
        ("sw", "the input language"),
        ("pulse", "spinframe.pulse"),
        ("testing", "spinframe.testing"),
        ("lambda", "Python"),
    ],
)
def test_a_bad_name_is_refused(name, message):
    with pytest.raises(sf.InputError, match=message):
        new(name)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("make", [Path.mkdir, Path.touch])
def test_nothing_is_overwritten(make):
    make(Path("mine"))
    with pytest.raises(sf.InputError, match="exists already"):
        new("mine")
    assert list(Path().rglob("*")) == [Path("mine")]


def test_a_failure_leaves_no_half_package(monkeypatch):
    def full(path, text):
        raise sf.InputError("No space left")

    monkeypatch.setattr(sf, "write_file", full)
    with pytest.raises(sf.InputError, match="No space"):
        new("mine")
    assert list(Path().iterdir()) == []

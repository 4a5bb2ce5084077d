"""Loading, blocking and refusing plugins."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import spinframe as sf

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

IN_HOUSE = """
import spinframe as sf

def terms(spin: sf.Spin, hertz: float):
    return sf.OperatorTerm(spin.z, hertz)

@sf.hookimpl
def spinframe_interactions():
    return {"NAME": terms}
"""
DECORATED = """
import spinframe as sf

@sf.register_interaction
def faulty(spin: sf.Spin, hertz: float):
    return sf.OperatorTerm(spin.z, hertz)
"""
SCRIPT = """
spinsys "channels 1H\\nnuclei 1H\\nLINE"
par "start_operator I1x\\nconjugate_fid false"
proc pulseq {} {delay 250; acq}
proc main {} {puts [format %.3f [findex [fsimpson] 1 -im]]}
"""


def spinframe(*words, **variables):
    command = [sys.executable, "-m", "spinframe", *words]
    result = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert "Traceback" not in result.stderr
    return result


def run(line, *words):
    Path("input.in").write_text(SCRIPT.replace("LINE", line))
    return spinframe("input.in", *words)


def install(name, source):
    info = Path(f"in_{name}-1.5.dist-info")
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: in-{name}\nVersion: 1.5\n")
    (info / "entry_points.txt").write_text(f"[spinframe]\n{name} = in_{name}\n\n[other]\na = b\n")
    Path(f"in_{name}.py").write_text(source)


def test_the_list_has_version_origin_names_and_faults():
    install("mine", IN_HOUSE.replace("NAME", "shift"))
    install("broken", "import absent")
    listed = spinframe("plugins", "list", SPINFRAME_BLOCK="shift").stdout
    assert "mine 1.5 (in-mine)\n  interactions: shift\n" in listed
    assert f"shift {sf.__version__} (built in)\n  ! blocked\n" in listed
    assert "broken 1.5 (in-broken)\n  ! it did not load: ModuleNotFoundError" in listed


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("raise SystemExit(3)", "did not load"),
        ("\nimport absent", "in_faulty.py:2)"),
        (DECORATED, "in place of @sf.register_interaction"),
        ("HOOK_VERSION = 99", "needs version 99 of the hooks"),
        ("def spinframe_interactions(): return {}", "lacks the decorator"),
        (IN_HOUSE.replace('{"NAME": terms}', "1 / 0"), "ZeroDivisionError"),
        (IN_HOUSE.replace("NAME", "shift"), "the plugin 'shift' has that name too"),
    ],
)
def test_a_faulty_plugin_is_named_and_stops_no_run_that_does_without_it(source, message):
    install("faulty", source)
    result = run("shift 1 1000 0 0 0 0 0")
    assert (result.returncode, result.stdout) == (0, "-0.500\n")
    assert "warning: the plugin 'faulty' (in-faulty)" in result.stderr
    assert message in result.stderr


def test_a_name_that_two_packages_give_goes_to_neither():
    for name in ("one", "two"):
        install(name, IN_HOUSE.replace("NAME", "push"))
    assert "the plugins 'one' and 'two' all provide it" in run("push 1 1000").stderr
    assert run("push 1 1000", "--no-plugin", "in-one").stdout == "0.500\n"


def test_a_file_is_a_plugin_and_can_replace_a_built_in_one():
    Path("mine.py").write_text(IN_HOUSE.replace("NAME", "shift"))
    assert "--no-plugin shift" in run("shift 1 1000", "--plugin", "mine.py").stderr
    assert run("shift 1 1000", "--plugin=mine.py", "--no-plugin", "shift").stdout == "0.500\n"
    assert (
        "mine (mine.py)"
        in spinframe("--plugin", "mine.py", "--no-plugin=shift", "plugins", "list").stdout
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--plugin", "absent.py"], "cannot read the plugin absent.py"),
        (["--plugin", "wrong.py"], "wrong.py:2: NameError"),
        (["--plugin", "empty.py"], "provides nothing"),
        (["--plugin", "later.py"], "later.py: it needs version 99"),
        (["--plugin"], "needs a FILE.py"),
        (["--no-plugin", "dipol"], "did you mean 'dipole'"),
    ],
)
def test_a_wrong_choice_of_plugins_is_refused(words, message):
    Path("wrong.py").write_text("\nabsent\n")
    Path("empty.py").touch()
    Path("later.py").write_text(DECORATED + "HOOK_VERSION = 99")
    result = run("", *words)
    assert result.returncode
    assert message in result.stderr


def test_a_file_may_import_the_modules_beside_it():
    Path("lab").mkdir()
    Path("lab/helper.py").write_text(DECORATED)
    Path("lab/mine.py").write_text("import helper")
    assert run("faulty 1 1000", "--plugin", "lab/mine.py").stdout == "0.500\n"


@pytest.mark.parametrize("file", ["in_mine.py", "hooked.py", "decorated.py"])
def test_a_scan_knows_the_version_and_the_code_of_its_plugins(file):
    install("mine", IN_HOUSE.replace("NAME", "push"))
    Path("hooked.py").write_text(IN_HOUSE.replace("NAME", "pull"))
    Path("decorated.py").write_text(DECORATED)
    Path("input.in").write_text(SCRIPT.replace("LINE", "push 1 0"))
    words = [
        "scan",
        "input.in",
        "--vary",
        "push_1_hertz=0,1e3",
        "-o",
        "out.h5",
        "--kernels",
        "array",
    ]
    words += ["--plugin", "hooked.py", "--plugin", "decorated.py"]
    assert spinframe(*words).returncode == 0
    scanned = sf.read_signal("out.h5")
    assert scanned.data.ravel() == pytest.approx([0.5, 0.5j])
    assert {("in-mine", "1.5"), ("hooked", "unknown")} < set(scanned.origin.versions)
    assert "done before" in spinframe(*words).stderr
    Path(file).write_text(Path(file).read_text().replace("z, hertz", "z, 2 * hertz"))
    assert "the code of a plugin" in spinframe(*words).stderr


@pytest.mark.parametrize("source", [IN_HOUSE, DECORATED.replace("faulty", "NAME")])
@pytest.mark.parametrize("helper", ["lab/helper.py", "lab/helper/__init__.py"])
def test_a_scan_knows_the_modules_beside_a_plugin(source, helper):
    Path(helper).parent.mkdir(parents=True)
    Path(helper).write_text("FACTOR = 1")
    source = source.replace("NAME", "push").replace("z, hertz", "z, helper.FACTOR * hertz")
    Path("lab/mine.py").write_text("import helper" + source)
    Path("input.in").write_text(SCRIPT.replace("LINE", "push 1 0"))
    words = "scan input.in --vary push_1_hertz=0,1e3 -o out.h5 --kernels array --plugin lab/mine.py"
    assert spinframe(*words.split()).returncode == 0
    assert "done before" in spinframe(*words.split()).stderr
    Path(helper).write_text("FACTOR = 2.0")
    assert "the code of a plugin" in spinframe(*words.split()).stderr


def test_a_declaration_that_could_not_work_is_refused():
    def tilted(spin: sf.Spin, beta: float, euler: sf.Euler): ...

    def nuclei(spin: sf.Spin): ...

    for given, message in [(tilted, "two values"), (nuclei, "be named"), ("x", "a function")]:
        with pytest.raises(sf.InputError, match=message):
            sf.register_interaction(given)


def test_a_word_of_a_contributed_plugin_points_to_it():
    assert "pip install ./plugins_contrib/spinframe-zfs" in run("zfs 1 1e9 0 0 0 0").stderr


def test_one_call_registers_an_interaction_and_can_be_repeated():
    for factor in (1, -1):

        @sf.register_interaction
        def push(spin: sf.Spin, hertz: float, sign: int = factor):
            return sf.OperatorTerm(spin.z, sign * hertz)

        system = sf.SpinSystem(["1H"], [sf.push(1, 1e3)])
        signal = sf.simulate(system, [sf.delay(250e-6), sf.acquire()], start="I1x", detect="I1y")
        assert signal.data[0] == pytest.approx(factor / 2)
    sf.unregister_plugin("push")
    assert not hasattr(sf, "push")


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"interactions": {"dipole": print}}, "'dipole' is taken by the plugin 'dipole'"),
        ({"interaction": {}}, "did you mean 'spinframe_interactions'"),
        ({"formats": []}, "must return a mapping"),
    ],
)
def test_a_plugin_that_is_registered_by_hand_is_refused_at_once(plugin, hooks, message):
    with pytest.raises(sf.InputError, match=message):
        plugin(**hooks)
    assert sf.dipole(1, 2, -5).keyword == "dipole"

"""What cannot fit is refused before it is made, and what real users bring is not."""

import gc
import itertools
import json
import struct
import sys
import tracemalloc
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import spinframe as sf
from spinframe import limits
from spinframe.processing import zero_fill

PAIR = "nuclei 1H 1H\nchannels 1H\nshift 1 300 0 0 0 0 0\ndipole 1 2 -2000 0 30 0"
FORTY = f"nuclei {'1H ' * 40}\nchannels 1H\n"
CHAIN = "".join(f"dipole {n} {n + 1} -2000 0 0 0\n" for n in range(1, 40))
STORE = "delay 100\nstore 1\nreset\n"


def script(spins=PAIR, body="acq_block {delay 100}", main="fsimpson", **par):
    par = {"spin_rate": 10000, "np": 4, "sw": 10000, "start_operator": "I1x", **par}
    lines = "\n".join(f"{name} {value}" for name, value in par.items())
    return f"""spinsys {{\n{spins}\n}}\npar {{\n{lines}\n}}
        proc pulseq {{}} {{\n{body}\n}}\nproc main {{}} {{\n{main}\n}}\n"""


def nested(inner, times):
    return "(" * times + inner + ")" * times


TOO_LARGE = {
    "forty spins": (script(FORTY + CHAIN), "one matrix would need 1.93e.25 bytes"),
    "a product of forty": (
        script(FORTY, start_operator="*".join(f"I{n}x" for n in range(1, 41))),
        "matrix elements, which would need",
    ),
    "a power of a sum": (script(FORTY, start_operator="*".join(["Inx"] * 9)), "would need"),
    "a matrix of forty": (script(FORTY, "matrix set 1 elements {{1 1}}"), "would need"),
    "very many spins": (script(f"nuclei {'1H ' * 2000}\nchannels 1H"), "2000 spins"),
    "very many states": (script(f"nuclei {'93Nb ' * 400}\nchannels 93Nb"), "states"),
    "np": (script(np="1e12"), r"np \(points\) asks for 1e\+12 points, which would need 400 TB"),
    "ni": (script(ni="1e12"), "ni .* would need 1.6 PB"),
    "acq_block -np": (script(body="acq_block -np 1e12 {delay 100}"), "would need 400 TB"),
    "acq N": (script(body=STORE + "acq 1e12 1", np=10**6), "would need 400 TB"),
    "gamma_angles": (script(gamma_angles="1e12"), "gamma angles, which would need"),
    "zvals": (script(zvals="1e12"), "slices, which would need"),
    "orientations": (script(crystal_file="zcw1000000000000"), "orientations, which would need"),
    "members": (
        script(crystal_file="zcw28656", gamma_angles=10**4, zvals=10**4),
        "10000 slices x 28656 orientations x 10000 gamma angles asks for 2.87e.12 members",
    ),
    "points_per_cycle": (script(method="freq", points_per_cycle="1e12"), "would need"),
    "nesting": (script(start_operator=nested("I1x", 10_000)), "nested more than 200 deep"),
    "signs": (script(start_operator="-" * 10_000 + "I1x"), "nested more than 200 deep"),
    "maxdt": (script(body="maxdt 1e-6\ndelay 1e6\nacq"), r"maxdt 1e-06.* 1e\+12 time steps"),
    "maxdt in a block": (
        script(body="maxdt 1e-6\nacq_block {delay 100}", np=10_001),
        r"maxdt 1e-06.* time steps",
    ),
    "maxdt with gcompute": (
        script(body="maxdt 1e-6\ndelay 1e6", method="gcompute", spin_rate=1, sw=1),
        r"1e\+12 time steps",
    ),
    "many long events": (
        script(body="maxdt 1e-3\nfor {set i 0} {$i < 600} {incr i} {delay 1e6}\nacq"),
        "time steps",
    ),
    "steps without a period": (
        script(body="maxdt 1e-5\ndelay 5e5\nacq", spin_rate=1.234),
        "time steps that do not repeat, which would need 50 GB",
    ),
    "a long shape": (
        script(body="maxdt 1e-6\npulse_shaped 1e6 [shape_create 1000 -ampl 1e3]\nacq"),
        "time steps",
    ),
    "a carrier": (
        script(
            "nuclei 1H\nchannels 1H\nshift 1 0 1e4 0 0 0 0",
            "pulse 1e6 1e5 x\nacq",
            method="LABframe",
            proton_frequency=400e6,
        ),
        "laboratory frame.* time steps",
    ),
    "prop": (script(body=STORE + "prop 1 1e300\nacq"), "repetitions; the limit is 1e.11"),
    "prop in a block": (script(body=STORE + "acq_block {prop 1 1e10}"), "events, which would need"),
    "a short body": (script(body="acq_block {delay 1e-9}"), "events, which would need"),
    "a long delay": (script(body="delay 1e300\nacq"), r"1e\+300 us; the limit"),
    "a narrow width": (script(sw="1e-300"), "the dwell time is"),
    "fcreate": (script(main="fcreate -np 1e12 -sw 1"), "would need 16 TB"),
    "fcreate -ni": (script(main="fcreate -np 1e6 -ni 1e6 -sw 1"), "would need 16 TB"),
    "fzerofill": (script(main="fzerofill [fcreate -np 4 -sw 1] 1e12"), "would need 17.6 TB"),
    "fnewnp": (script(main="fnewnp [fcreate -np 4 -sw 1] 1e12"), "would need 16 TB"),
    "shape_create": (script(main="shape_create 1e12"), "would need"),
    "rand_shape": (script(main="rand_shape 1 1e12 3"), "would need"),
}


@pytest.fixture
def little_memory():
    """Fail if the test allocates anything large."""
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize("name", TOO_LARGE)
@pytest.mark.filterwarnings("ignore:.*the spin rate is in Hz")
def test_an_input_file_that_asks_too_much_is_refused(name, run_script, little_memory):
    text, message = TOO_LARGE[name]
    with pytest.raises(sf.InputError, match=message) as raised:
        run_script(text)
    assert raised.value.location.startswith("test.in:")


def simulate(sequence, sample=None, **settings):
    system = sf.SpinSystem("1H 1H", [sf.shift(1, 300), sf.dipole(1, 2, -2000, (0, 30, 0))])
    return sf.simulate(system, sequence, sample, **{"start": "I1x", **settings})


def holding_itself():
    sequence = [sf.delay(1e-6)]
    sequence.append(sequence)
    return sequence


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(sf.acquire(), points=10**12), "400 TB"),
        (lambda: simulate(sf.acquire(), points=10**6, rows=10**6), "400 TB"),
        (lambda: simulate(sf.acquire(), points=2**18, start=["I1x"] * 2**14), "68.7 GB"),
        (lambda: sf.acquire(sf.delay(1e-6), points=10**12), "400 TB"),
        (lambda: simulate([[sf.delay(1e-6)] * 10**4] * 10**5), "1e.09 events"),
        (lambda: simulate(itertools.repeat(sf.delay(1e-6), 10**12)), "1e.12 events"),
        (lambda: simulate(reduce(lambda a, _: [a], range(10_000), [])), "nested"),
        (lambda: simulate(holding_itself()), "nested"),
        (lambda: simulate([sf.max_step(1e-12), sf.delay(1)], sf.crystal(spin_rate=1e4)), "1e.12"),
        (lambda: simulate(sf.acquire(), distortions=[sf.rf_profile(np.ones(10**4))] * 3), "1e.08"),
        (lambda: sf.Powder("rep1000000000000"), "100 TB"),
        (lambda: sf.Powder("rep10", spin_rate=1, gamma_angles=10**12), "1 PB"),
        (lambda: sf.Powder("rep10", z_slices=10**12), "24 TB"),
        (lambda: sf.Method(interpolate=10**12), "100 TB"),
        (lambda: sf.replay(1, 10**12), "repetitions"),
        (lambda: sf.delay(10**400), "finite"),
        (lambda: zero_fill(simulate(sf.acquire()), 10**12), "16 TB"),
        (lambda: sf.delay(1e305), "the limit is 1e.15 us"),
    ],
)
def test_a_script_that_asks_too_much_is_refused(call, message, little_memory):
    with pytest.raises(sf.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("contents", "read"),
    [
        (b"SIMP\nNP=1000000000000\nSW=1\nDATA\n1 2\nEND\n", sf.read_signal),
        (b"SIMP\nNP=1e6\nNI=1e6\nSW=1\nFORMAT=BINARY\nDATA\n!!!!\nEND\n", sf.read_signal),
        (b"\2" + struct.pack("<i4d", 2**31 - 1, 1, 0, 0, 0) + bytes(512) + b"f", sf.read_signal),
        (struct.pack("<3f", 1e12, 0, 1), lambda path: sf.read_signal(path, "gnuplot_matrix")),
        (b"Orientations: 1000000000000\nAngles : 2\n" + bytes(24), sf.read_orientations),
        (b"1000000000000\n0 0 1\n", sf.read_orientations),
        (b"1000000000000 1\n1 1\n", sf.rf_profile),
        (b"1 1 1000000000000\n1 1000000000000\n1 0\n", sf.rf_map),
    ],
)
def test_a_header_is_not_believed(contents, read, tmp_path, little_memory):
    (tmp_path / "file").write_bytes(contents)
    with pytest.raises(sf.InputError, match=r"\d{11}|too few"):
        read(tmp_path / "file")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (script(np=10**7), "4 GB, but there are 1 GB of memory"),
        (script(f"nuclei {'1H ' * 13}\nchannels 1H\n" + CHAIN.partition("dipole 13")[0]), "8192"),
        (
            script(
                f"nuclei {'1H ' * 7}\nchannels 1H\n" + CHAIN.partition("dipole 7")[0],
                "pulse 1e-2 5e4 x",
                method="gcompute",
                gamma_angles=10**4,
            ),
            "with all its gamma angles .128 states., which would need",
        ),
    ],
    ids=["points", "operators", "gamma angles"],
)
def test_what_exceeds_the_memory_is_refused(text, message, run_script, monkeypatch, little_memory):
    monkeypatch.setattr(limits, "memory", lambda: 10**9)
    with pytest.raises(sf.InputError, match=message):
        run_script(text)


@pytest.mark.filterwarnings("ignore:an event lasts a second")
def test_a_long_delay_is_a_power():
    sample = sf.crystal(10, 50, spin_rate=1e4)
    step, point = sf.max_step(1e-7), sf.acquire()
    whole = simulate([step, sf.delay(100), point], sample)
    stored = [step, sf.delay(1e-4), sf.store(1), sf.reset(), sf.replay(1, 10**6), point]
    np.testing.assert_allclose(whole, simulate(stored, sample), atol=1e-6)
    assert abs(whole.data[0]) > 0.01


@pytest.mark.filterwarnings("ignore:an event lasts a second")
def test_steps_that_are_never_taken_do_not_count():
    system = sf.SpinSystem("1H", [sf.shift(1, 0.125, 500)])
    sequence = [sf.max_step(1e-12), sf.delay(1.0), sf.acquire()]
    signal = sf.simulate(system, sequence, sf.crystal(0, 40, spin_rate=1e4), start="I1x")
    np.testing.assert_allclose(signal.data, 0.5 * np.exp(2j * np.pi / 8), atol=1e-8)
    sample = sf.crystal(0, 40, spin_rate=1e4)
    cut = [sf.acquire(sf.delay(length), points=3, dwell=1e-5) for length in (1e7, 1e-5)]
    np.testing.assert_allclose(simulate(cut[0], sample), simulate(cut[1], sample), atol=1e-12)


NUMBERS = "proton_frequency magnetic_field spin_rate rotor_angle sw sw1 gamma_zero np ni zvals"
IN_A_SEQUENCE = {
    "delay X": "time",
    "pulse 1 X x": "amplitude",
    "pulseid 1 1e3 X": "phase",
    "offset X": "offset",
    "maxdt X": "time",
    "reset X": "time",
    "rotorangle X": "angle",
    "acq X": "phase",
    "prop 1 X": "count",
    "avgham_static 1 X*I1x": "operator",
    "list2shape {{X 0}}": "shape",
    "matrix set 1 list {{X 0 0 0} {0 0 0 0} {0 0 0 0} {0 0 0 0}}": "element",
}


@pytest.mark.parametrize("word", ["NaN", "-Inf", "1e999"])
def test_a_value_that_is_not_finite_is_named_in_a_file(word, run_script):
    texts = [(script(**{name: word}), name) for name in NUMBERS.split()]
    texts += [(script(main=f"set ::par({n}) {word}; fsimpson"), n) for n in NUMBERS.split()]
    texts += [(script(body=line.replace("X", word)), name) for line, name in IN_A_SEQUENCE.items()]
    texts.append((script(PAIR.replace("-2000", word)), "dipole_1_2_aniso"))
    texts.append((script(main=f"fsimpson {{{{shift_1_iso {word}}}}}"), "shift_1_iso"))
    for text, name in texts:
        with pytest.raises(sf.InputError, match=name):
            run_script(text)


@pytest.mark.parametrize("x", [np.nan, -np.inf])
def test_a_value_that_is_not_finite_is_named_in_python(x):
    calls = {
        "shift_1_eta": lambda: sf.shift(1, 0, 1, x),
        "dipole_1_2_beta": lambda: sf.dipole(1, 2, 1, (0, x, 0)),
        "ppm": lambda: sf.ppm(x),
        "magnetic_field": lambda: sf.SpinSystem("1H", magnetic_field=x),
        "spin_rate": lambda: sf.crystal(spin_rate=x),
        "outer rotor": lambda: sf.crystal(outer_rotor=sf.Rotor(x, 0)),
        "angles": lambda: sf.crystal(x),
        "weights": lambda: sf.Distribution({"a": [1]}, [x]),
        "z profile": lambda: sf.crystal(z_profile=[[0, x]]),
        "delay": lambda: sf.delay(x),
        "longest step": lambda: sf.max_step(x),
        "amplitude on 1H": lambda: sf.pulse(1, {"1H": x}),
        "phase of a shape": lambda: sf.Shape(1, x),
        "gradient": lambda: sf.shaped_pulse(1, {}, gradient=[x]),
        "dwell": lambda: sf.acquire(sf.delay(1), dwell=x),
        "matrix": lambda: sf.keep([[x]]),
        "spectral width": lambda: simulate([], spectral_width=x),
        "split_order": lambda: simulate([], options={"split_order": x}),
        "rf profile": lambda: sf.rf_profile([x]),
        "rf map": lambda: sf.rf_map([[[x]]]),
        "distance": lambda: sf.dipolar_coupling("1H", "1H", x),
        "coupling": lambda: sf.dipolar_distance("1H", "1H", x),
        "width of the axis": lambda: sf.Axis("direct", 4, width=x),
    }
    for name, call in calls.items():
        with pytest.raises(sf.InputError, match=name):
            call()


def test_repeated_simulations_leak_nothing(run_script, plugin):
    blocks = []

    def count(script):
        gc.collect()
        blocks.append(sys.getallocatedblocks())

    plugin(tcl_commands={"count": count})
    main = """foreach round {1 2 3 4} {
        for {set i 0} {$i < 60} {incr i} {
            incr ::n
            funload [fsimpson [list [list shift_1_iso [expr {$::n % 7}]]]]
        }
        count
    }"""
    run_script(
        script(body="delay [expr {1 + $::n % 11 / 1e4}]\nacq", main=main, np=1), kernels="array"
    )
    # One object for each call would be 60. New values would fill caches, which are bounded.
    assert min(np.diff(blocks)) < 30


@pytest.mark.parametrize("attack", ["[set ::ran 1]", "x);set ::ran 1;#", "${ran}[incr ::ran]"])
@pytest.mark.filterwarnings("ignore:.*holds no numbers")
def test_data_files_run_no_code(attack, run_script):
    """Tcl in any place of a data file stays text, whether or not the file is accepted."""
    uses = {
        "set ::par(averaging_file) data; fsimpson": ["X weight\n1 1\n", "a weight\nX 1\n"],
        "set ::par(crystal_file) data; fsimpson": ["1\nX 0 1\n", "X b c\n1\n0 0 1\n"],
        "set ::par(rfprof_file) data; fsimpson": ["1 1\nX 1\n"],
        "set ::par(rfmap) data; fsimpson": ["1 1 1\n1 1\nX 0\n"],
        "set ::par(zprofile) data; fsimpson": ["0 X\n"],
        "load_shape data": ["X 0\n", "1 0 X\n"],
        "fload data": ["SIMP\nNP=1\nSW=X\nDATA\n1 2\n", "SIMP\nNP=1\nSW=1\nX=X\nDATA\n1 2\nEND\nX"],
    }
    for use, files in uses.items():
        for contents in files:
            cell = attack.replace(" ", r"\ ") if contents.startswith("X") else attack
            Path("data").write_text(contents.replace("X", cell))
            main = f"catch {{{use}}}\nputs [info exists ::ran]"
            body = "foreach name [array names ::par] {set ::par($name)}\nacq"
            assert run_script(script(body=body, main=main, np=1))[-1] == "0"


@pytest.mark.parametrize(
    "text", ["open('ran', 'w').fileno() s", "1+len([open('ran','w')]) s", "9**9**9 s"]
)
def test_a_csdm_file_runs_no_code(text, in_scratch_folder):
    simulate(sf.acquire(sf.delay(1e-5), points=4)).save("a.csdf")
    document = json.loads(Path("a.csdf").read_text())
    document["csdm"]["dimensions"][0]["increment"] = text
    Path("a.csdf").write_text(json.dumps(document))
    with pytest.raises(sf.InputError):
        sf.read_signal("a.csdf")
    assert not Path("ran").exists()

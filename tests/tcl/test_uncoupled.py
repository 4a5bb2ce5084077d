"""Uncoupled spins are simulated apart, until the sequence does something that joins them."""

import numpy as np
import pytest

import spinframe as sf

SCRIPT = """
spinsys {
    channels 1H
    nuclei   1H 1H 1H
    shift    1 900 0 0 0 0 0
    shift    2 2500 3000 0.2 0 30 0
    shift    3 5000 0 0 0 0 0
    COUPLING
}
par {
    start_operator  Inz
    detect_operator Inx
    conjugate_fid   false
}
proc pulseq {} {
    pulse 7 30000 40
    delay 50
    ACTION
}
proc main {} {puts [findex [fsimpson] 1]}
"""


@pytest.mark.parametrize(
    "action",
    [
        "oc_acq_hermit",
        "oc_acq_nonhermit",
        "acq_modulus",
        "matrix set 1 totalcoherence {1 -1}; filter 1; pulse 3 30000 y; acq",
        "matrix set 1 coherence {{0 1 0}}; filter 1; acq",
        "matrix set 1 operator I1p*I2a; filter 1; acq",
        "matrix set 1 operator I1x; filter 1 -projection; acq",
        "matrix set detect operator I1x*I2z+I3y; acq",
        "evolve; matrix set start density; reset; delay 30; acq",
        "avgham_static 20 9000*I1z*I2z; acq",
        "evolve; delay [expr {100 * abs([lindex [matrix get density] 0 1 0])}]; acq",
        "catch {matrix get propagator}; acq",
        "store 1; prop 1; select 2; pulse 5 20000 x; acq",
    ],
)
def test_an_input_file_gives_what_a_vanishing_coupling_gives(run_script, action):
    chain = "jcoupling 1 2 1e-7 0 0 0 0 0\njcoupling 2 3 1e-7 0 0 0 0 0"
    joined, apart = (
        np.array(run_script(SCRIPT.replace("COUPLING", line).replace("ACTION", action))[0].split())
        for line in (chain, "")
    )
    assert np.abs(joined.astype(float)).max() > 1e-3
    assert apart.astype(float) == pytest.approx(joined.astype(float), abs=1e-8)
    assert sf.load("test.in").system.dimension == 8

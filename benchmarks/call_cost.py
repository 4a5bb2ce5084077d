"""What an `fsimpson` call costs beyond its arithmetic, when it changes one override.

    python benchmarks/call_cost.py

The sample is one crystallite, whose arithmetic is negligible, so the whole time of a call counts.
Values in even steps are computed ahead in batches, and others one by one. Each figure is the mean
of 2000 calls, as the script's own clock gives it.
"""

import tempfile
from pathlib import Path

import spinframe as sf

SCRIPT = """
spinsys {
    channels  e
    nuclei    e 1H
    gtensor   1 0 0 0 0 0 0
    hyperfine 1 2 0 1e6 0 45 0
}
par {
    proton_frequency 14.8e6
    method           DNPframe
    start_operator   I1x
    detect_operator  I2z
}
proc pulseq {} {SEQUENCE}
proc main {} {
    set ::shape [shape_create 24 -ampl {2e7 + 4e5 * $i}]
    funload [fsimpson]
    foreach {kind value} {even {1e3 * [incr n]} uneven {1e6 * sin([incr n])}} {
        set timing [time {funload [fsimpson [list [list gtensor_1_iso [expr $value]]]]} 2000]
        puts [format "NAME, $kind steps: %.2f ms" [expr {[lindex $timing 0] / 1e3}]]
    }
}
"""
SEQUENCES = {
    "one pulse": "pulse 0.8 14.8e6 x; acq",
    "a stored shape, 15 times": "pulse_shaped 0.12 $::shape; store 1; reset; prop 1 15; acq",
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, sequence in SEQUENCES.items():
            path = Path(folder, "calls.in")
            path.write_text(SCRIPT.replace("SEQUENCE", sequence).replace("NAME", name))
            sf.run_file(path, kernels="compiled")


if __name__ == "__main__":
    main()

"""Run the example input files in SIMPSON and in spinframe, on 20 crystallites, and compare.

    python tools/compare_examples.py SIMPSON_EXECUTABLE [NAME...]

Prints the largest difference in each saved file, relative to the largest value.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import spinframe as sf

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


def compare(example: Path, simpson: str) -> None:
    text = re.sub(r"(crystal_file +)\w+", r"\1zcw20\nnum_cores 1", example.read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path(example.name).write_text(text, "utf-8")
        subprocess.run([simpson, example.name], check=True, timeout=300)
        theirs = {path: sf.read_signal(path).data for path in sorted(Path().glob("*.[fs][ip][de]"))}
        for path in theirs:
            path.unlink()
        sf.run_file(example.name)
        for path, expected in theirs.items():
            difference = abs(sf.read_signal(path).data - expected).max() / abs(expected).max()
            print(f"{path}: {difference:.1e}", flush=True)


if __name__ == "__main__":
    simpson, *names = sys.argv[1:]
    for example in sorted(EXAMPLES.glob("*.in")):
        if example.stem in names or not names:
            compare(example, simpson)

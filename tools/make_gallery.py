"""Draw the small pictures of docs/examples.md. The large ones are those that the scripts write.

python tools/make_gallery.py
"""

import contextlib
import runpy
import tempfile
from pathlib import Path

import spinframe as sf
from spinframe import processing

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"
OPTIONS = {
    "sidebands": {"ppm": True, "xlim": (300, 50)},
    "cp": {"xlabel": "Contact time (µs)"},
    "tppm": {"xlim": (-700, 700), "labels": ["TPPM", "CW"]},
    "mqmas": {"xlim": (-2.5e3, 700), "ylim": (-300, 1700), "lowest": 0.08},
    "qcpmg": {"xlim": (-50e3, 35e3)},
}


def draw(name: str, data: object, **options: object) -> None:
    figure = sf.plot(data, **{"size": (3.6, 2.4), "title": "", **options})
    figure.savefig(ROOT / f"docs/figures/{name}.png", dpi=100)


def saved_by(example: Path) -> list[sf.Signal]:
    """Return the spectra that an input file saves, or else its FIDs."""
    saved = []
    sf.run_file(example, on_save=lambda signal, path: saved.append(signal))
    return [each for each in saved if each.direct.domain == "frequency"] or saved


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example in sorted(EXAMPLES.glob("*.in")):
            draw(example.stem, saved_by(example), **OPTIONS.get(example.stem, {}))
        script = runpy.run_path(str(EXAMPLES / "cross_polarisation.py"))
        draw("cross_polarisation", script["buildup"])
        shape = processing.read_shape(EXAMPLES / "dnp/broadband.shp")
        draw("design_shape", shape, duration=120e-9, size=(3.6, 3.2))

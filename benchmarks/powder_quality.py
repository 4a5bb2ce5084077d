"""Print the quadrature errors of the generated orientation sets and of any crystal files given.

    python benchmarks/powder_quality.py [--peer SIMPSON] [--each-rank] [--octant] [CRYSTAL_FILE ...]

Each file, and each set that the peer returns from `crystallites NAME`, is listed below the
generated set of its size. docs/powders.md explains the columns.
"""

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import j0, roots_legendre, sph_legendre_p_all

from spinframe.plugins.powders.octant import leboct31, repoct41
from spinframe.plugins.powders.repulsion import TABULATED_SIZES, Array, repulsion

# Ranks are grouped in units of sqrt(N), the scale on which N points stop resolving them.
EVEN_BANDS = (0.0, 1.0, 1.5, 2.0, 4.0)
ODD_BANDS = (0.0, 1.0, 2.0)
TENSOR_ORIENTATIONS = 20
TIME_POINTS = 40
PEER_INPUT = """\
spinsys {
  channels 1H
  nuclei 1H
}
par {
}
proc main {} {
  foreach row [crystallites NAME] {puts $row}
}
"""


def read_crystal_file(path: Path) -> Array:
    """Return alpha, beta and weight from a text crystal file; gamma, if any, is dropped."""
    return np.loadtxt(path, skiprows=1, ndmin=2)[:, [0, 1, -1]]


def ask_peer(peer: Path, name: str) -> Array:
    """Return the peer's built-in set of this name; nothing of it is kept on disk."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "set.in").write_text(PEER_INPUT.replace("NAME", name))
        run = subprocess.run(
            [peer, "set.in"], cwd=folder, capture_output=True, text=True, check=False
        )
    if run.returncode or not run.stdout.strip():
        raise SystemExit(f"{peer} returned no set {name}: {run.stderr.strip()}")
    return np.loadtxt(run.stdout.splitlines(), ndmin=2)


def executable(command: str) -> Path:
    found = shutil.which(command)
    if found is None:
        raise argparse.ArgumentTypeError(f"{command} is not an executable")
    return Path(found).absolute()


def with_mirror_images(octant: Array) -> Array:
    alpha, beta, weight = octant.T
    return np.vstack(
        [
            np.column_stack([image_alpha, image_beta, weight / 8])
            for image_alpha in (alpha, 180 - alpha, 180 + alpha, 360 - alpha)
            for image_beta in (beta, 180 - beta)
        ]
    )


def errors_by_rank(powder: Array, top_rank: int) -> Array:
    """Return the rms over m of sqrt(4 pi) sum_i w_i Y_lm(i): 1 for a single crystallite."""
    orders = np.r_[0 : top_rank + 1, -top_rank:0]
    sums = np.zeros((top_rank + 1, len(orders)), dtype=complex)
    for chunk in np.array_split(powder, 1 + len(powder) // 50):
        alpha, beta = np.radians(chunk[:, :2].T)
        phases = np.exp(1j * np.outer(orders, alpha)) * chunk[:, 2]
        sums += np.einsum("lmi,mi->lm", sph_legendre_p_all(top_rank, top_rank, beta)[0], phases)
    mean_square = np.sum(np.abs(sums) ** 2, axis=1) / (2 * np.arange(top_rank + 1) + 1)
    return np.asarray(np.sqrt(4 * np.pi * mean_square))


def band_errors(errors: Array, size: int, parity: int, edges: tuple[float, ...]) -> list[float]:
    ranks = np.arange(parity, len(errors), 2)
    fineness = ranks / np.sqrt(size)
    bands = [errors[ranks[(low < fineness) & (fineness <= high)]] for low, high in pairwise(edges)]
    return [float(np.sqrt(np.mean(band**2))) if len(band) else np.nan for band in bands]


def fid_error(powder: Array, eta: float, cycles: float, frames: Array) -> float:
    """Return the rms error of a static CSA FID that lasts `cycles` periods of the anisotropy."""
    phase = 2 * np.pi * np.linspace(0, cycles, TIME_POINTS + 1)[1:, None]
    # The average over alpha is a Bessel function, which leaves one smooth integral.
    height, height_weight = roots_legendre(int(10 * cycles) + 30)
    rings = np.exp(0.5j * phase * (3 * height**2 - 1)) * j0(0.5 * phase * eta * (1 - height**2))
    converged = rings @ height_weight / 2

    alpha, beta = np.radians(powder[:, :2].T)
    field = np.array([np.sin(beta) * np.cos(alpha), np.sin(beta) * np.sin(alpha), np.cos(beta)])
    principal_values = np.array([-(1 + eta) / 2, -(1 - eta) / 2, 1])
    fids = [
        np.exp(1j * phase * (principal_values @ (frame @ field) ** 2)) @ powder[:, 2]
        for frame in frames
    ]
    return float(np.sqrt(np.mean(np.abs(np.array(fids) - converged) ** 2)))


def summary(powder: Array, errors: Array, octant: bool) -> list[float]:
    size = len(powder)
    aligned = np.eye(3)[None]
    tilted = Rotation.random(TENSOR_ORIENTATIONS, np.random.default_rng(0)).as_matrix()
    frames = aligned if octant else tilted
    short, long = np.sqrt(size) / 8, np.sqrt(size) / 3
    return [
        *band_errors(errors, size, 0, EVEN_BANDS),
        *([np.nan] * (len(ODD_BANDS) - 1) if octant else band_errors(errors, size, 1, ODD_BANDS)),
        fid_error(powder, 0.5, short, frames),
        fid_error(powder, 0.5, long, frames),
        fid_error(powder, 0.0, long, aligned),
    ]


def powders(paths: list[Path], peer: Path | None, octant: bool) -> Iterator[tuple[str, Array]]:
    files = [(path.name, read_crystal_file(path)) for path in paths]
    if octant:
        built_in = ["repoct41", "LEBoct31"]
        generated = list(zip(built_in, [repoct41(), leboct31()], strict=True))
    else:
        built_in = [f"rep{size}" for size in TABULATED_SIZES]
        sizes = {*TABULATED_SIZES, *(len(powder) for _, powder in files)}
        generated = [(f"rep{size}", repulsion(size)) for size in sizes]
    published = [(f"peer:{name}", ask_peer(peer, name)) for name in built_in] if peer else []
    for name, powder in sorted(generated + published + files, key=lambda entry: len(entry[1])):
        yield name, with_mirror_images(powder) if octant else powder


def main() -> None:
    parser = argparse.ArgumentParser(description="Print quadrature errors of orientation sets.")
    parser.add_argument("files", nargs="*", type=Path, metavar="CRYSTAL_FILE")
    parser.add_argument("--peer", type=executable, help="a SIMPSON whose sets to measure too")
    parser.add_argument("--each-rank", action="store_true", help="list ranks instead of bands")
    parser.add_argument("--octant", action="store_true", help="measure octant sets and files")
    arguments = parser.parse_args()

    if not arguments.each_rank:
        columns = [f"even {low:g}-{high:g}" for low, high in pairwise(EVEN_BANDS)]
        columns += [f"odd {low:g}-{high:g}" for low, high in pairwise(ODD_BANDS)]
        columns += ["short FID", "long FID", "axial FID"]
        print(f"{'set':14}" + "".join(f"{column:>12}" for column in columns))
    for name, powder in powders(arguments.files, arguments.peer, arguments.octant):
        errors = errors_by_rank(powder, int(EVEN_BANDS[-1] * np.sqrt(len(powder))))
        if arguments.each_rank:
            for rank, error in enumerate(errors[1:], start=1):
                print(f"{name:14}{rank:4}{error:12.1e}")
        else:
            figures = summary(powder, errors, arguments.octant)
            cells = ["-" if np.isnan(figure) else f"{figure:.1e}" for figure in figures]
            print(f"{name:14}" + "".join(f"{cell:>12}" for cell in cells))


if __name__ == "__main__":
    main()

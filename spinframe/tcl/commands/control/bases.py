"""The commands that expand a shape in a few real functions, which keeps an optimised pulse smooth.

A basis B has one function in each row. Coefficients c give the shape z_k = Σ_r c_r B_rk, and a
gradient G by the elements becomes Σ_k B_rk G_k by the coefficients. This is GROUP: Sørensen,
Aranburu, Heinzel and Sherson, Phys. Rev. A 98 (2018) 022119.
"""

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.contracts.language import Handles, TclCommand
from spinframe.errors import InputError, whole
from spinframe.files import write_file
from spinframe.model.shape import Shape
from spinframe.model.signal import Signal
from spinframe.registry import hookimpl
from spinframe.tcl.runtime.script import RunningScript


@hookimpl
def spinframe_tcl_commands() -> dict[str, TclCommand]:
    commands: list[TclCommand] = [group_basis_alloc, group_basis_chebyshev, group_basis_setrow]
    commands += [group_basis_save, group_basis_free, group_basis_generate_rfshape]
    return {command.__name__: command for command in [*commands, oc_grad_convert_to_group]}


def _bases() -> Handles[Array]:
    return Handles("basis", first=0)


def group_basis_alloc(script: RunningScript, rows: str, points: str) -> int:
    return script.state(_bases).add(np.zeros((_count(script, rows, 1), _count(script, points, 1))))


def group_basis_chebyshev(script: RunningScript, rows: str, points: str) -> int:
    count = _count(script, points, 1)
    middles = (2 * np.arange(count) + 1) / count - 1
    orders = np.arange(_count(script, rows, 2))
    return script.state(_bases).add(np.cos(np.outer(orders, np.arccos(middles))))


def group_basis_setrow(script: RunningScript, basis: str, row: str, expression: str) -> None:
    functions, index = script.state(_bases)[basis], _count(script, row, 1)
    if index > len(functions):
        raise InputError(f"the basis has {len(functions)} rows, so there is no row {index}")
    quoted = script.call("list", expression)
    texts = [script.evaluate(f"set i {i + 1}; expr {quoted}") for i in range(functions.shape[1])]
    functions[index - 1] = [script.number(text, "a value of the basis") for text in texts]


def group_basis_save(script: RunningScript, basis: str, file: str) -> None:
    lines = (" ".join(f"{value:.15g}" for value in row) for row in script.state(_bases)[basis])
    write_file(script.output_path(file), "".join(f"{line}\n" for line in lines))


def group_basis_free(script: RunningScript, basis: str, *bases: str) -> None:
    for handle in (basis, *bases):
        del script.state(_bases)[handle]


def group_basis_generate_rfshape(script: RunningScript, coefficients: str, basis: str) -> int:
    stored, functions = script.shapes[coefficients], _matching(script, coefficients, basis)
    return script.shapes.add(Shape.from_values((stored.amplitude + 1j * stored.phase) @ functions))


def oc_grad_convert_to_group(script: RunningScript, gradient: str, out: str, *pairs: str) -> None:
    if not pairs or len(pairs) % 2:
        raise InputError("usage: oc_grad_convert_to_group gradient out coefficients basis ?...?")
    bases = [_matching(script, *pair) for pair in zip(pairs[::2], pairs[1::2], strict=True)]
    given, target = script.signals[gradient].data.ravel(), script.signals[out]
    rows, points = np.sum([basis.shape for basis in bases], axis=0)
    if (len(given), target.data.size) != (points, rows):
        raise InputError(
            f"the bases turn {points} points into {rows}, not {len(given)} into {target.data.size}"
        )
    blocks = np.split(given, np.cumsum([basis.shape[1] for basis in bases])[:-1])
    reduced = np.concatenate([basis @ block for basis, block in zip(bases, blocks, strict=True)])
    script.signals[out] = Signal(reduced.reshape(target.data.shape), target.axes)


def _matching(script: RunningScript, coefficients: str, basis: str) -> Array:
    functions, count = script.state(_bases)[basis], len(script.shapes[coefficients])
    if count != len(functions):
        raise InputError(f"there are {count} coefficients, but the basis has {len(functions)} rows")
    return functions


def _count(script: RunningScript, word: str, least: int) -> int:
    return whole(script.number(word, "a count or row"), "a count or row", at_least=least)

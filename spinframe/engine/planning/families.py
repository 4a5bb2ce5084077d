"""Nodes that all come from one computation, which the tape does once.

Either they are single steps of one Hamiltonian, of different lengths. Or each is a `Chain` of
values from tables over the rotor phase.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spinframe.algebra.arrays import Array
from spinframe.engine.sequence.stretches import Leaf, StepSettings


class Chain(NamedTuple):
    """Evolutions in a row: the table of each, its start in µs, its amplitude and its rf phases.

    An amplitude is a place from -1 to 1 in its table's range. `phases` are [entry, channel], in
    rad.
    """

    tables: Array
    starts: Array
    places: Array
    phases: Array


class Table(NamedTuple):
    """An evolution of `length` µs, to be sampled at even rotor phases and at some `amplitudes`.

    It is a leaf with rf variants for each amplitude, or else a chain of earlier tables.
    """

    made_of: Leaf | Chain
    length: float
    amplitudes: int = 1


@dataclass(frozen=True, eq=False)
class Family:
    """`items` has the leaf or the chain of each node, and `order` those that the tape asks for.

    For one member, it takes `seconds` and so many `steps` in all, and holds so many `evolutions`.
    `shared` keeps what does not depend on the members.
    """

    settings: StepSettings
    seconds: float
    steps: float
    evolutions: float
    items: dict[int, Leaf] | dict[int, Chain]
    tables: tuple[Table, ...] = ()
    order: list[int] = field(default_factory=list)
    shared: dict[object, Any] = field(default_factory=dict)

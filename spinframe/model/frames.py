"""The frame in which a Hamiltonian is written."""

from collections.abc import Callable
from dataclasses import dataclass

from spinframe.model.spins import Species


@dataclass(frozen=True, kw_only=True)
class Frame:
    """Says which kinds of spin stay in the laboratory frame; the others rotate.

    A spin in the laboratory frame has its Zeeman term, none of its interactions is truncated, and
    its rf is a linear field at the carrier. `is_laboratory` raises `InputError` for a kind that
    the frame cannot hold. With `is_always_stepped`, a spinning sample takes time steps even where
    its Hamiltonian is diagonal. `default_orientations` serves input files that name none.
    """

    is_laboratory: Callable[[Species], bool]
    is_always_stepped: bool = False
    default_orientations: str = "alpha0beta90"

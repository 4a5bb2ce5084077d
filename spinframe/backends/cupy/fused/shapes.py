"""Which kernel serves which matrices, and with how many threads.

In come the number of states, whether H is real, and the precision; out goes the `Shape` to compile
for. One thread holds a member of up to 4 states. A larger one is cut into tiles of 2 × 2, and a
team of threads holds one tile each.
"""

from typing import NamedTuple

# Up to this size one thread holds whole matrices; beyond it, a square team of threads holds them.
LARGEST_IN_A_THREAD = 4
LARGEST = 32
TEAM_TILE = 2
# Odd, so that the tiles of neighbouring threads lie in different banks of shared memory.
TILE_PITCH = 2 * TEAM_TILE**2 + 1
THREADS_IN_A_BLOCK = 64


class Shape(NamedTuple):
    """What a kernel is compiled for. One kernel serves teams of every size."""

    is_team: bool
    tile: int
    planes: int
    real: str

    @classmethod
    def of(cls, dimension: int, planes: int, real: str) -> "Shape":
        """Return the shape for real (1 plane) or complex (2) matrices of the type named `real`."""
        is_team = dimension > LARGEST_IN_A_THREAD
        return cls(is_team, TEAM_TILE if is_team else dimension, planes, real)

    def side(self, dimension: int) -> int:
        """Return the number of tiles along one side of a matrix."""
        return -(-dimension // self.tile)

    def launch(self, dimension: int, members: int) -> tuple[int, tuple[int, int], int]:
        """Return the number of blocks, the threads of each, and the numbers that they share."""
        if not self.is_team:
            return -(-members // THREADS_IN_A_BLOCK), (THREADS_IN_A_BLOCK, 1), 0
        side = self.side(dimension)
        return members, (side, side), side**2 * (2 * TILE_PITCH + 1) + side

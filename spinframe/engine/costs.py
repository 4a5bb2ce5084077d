"""Rough times in seconds for one member. They choose among ways that give the same result."""

from spinframe.contracts.partition import Partition

# What Python spends on one operation of a tape, whatever the size of the batch.
CALL = 2e-5
# The members that share such a call, in a job that has enough of them.
USUAL_BATCH = 256


def step(partition: Partition) -> float:
    """Return the time for one exponential and its product with those before."""
    return sum(
        count * (5e-9 if n == 1 else 1e-8 + min(5.5e-10 * n**3, 1.5e-7 * n**2))
        for count, n in _shapes(partition)
    )


def product(partition: Partition) -> float:
    """Return the time for one product of two matrices that lie in memory."""
    return sum(count * (2.5e-9 * n**2 + 1.6e-10 * n**3) for count, n in _shapes(partition))


def elements(partition: Partition) -> int:
    """Return the number of elements of a matrix."""
    return sum(count * n**2 for count, n in _shapes(partition))


def call_share(members: int) -> float:
    """Return one member's share of a call."""
    return CALL / min(members, USUAL_BATCH)


def _shapes(partition: Partition) -> list[tuple[int, ...]]:
    return [stack.shape for stack in partition.stacks]

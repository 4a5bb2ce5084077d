"""What the planner found, read off its tapes and put in words."""

from collections.abc import Iterator, Sequence

from spinframe.engine.families import Family
from spinframe.engine.graph import Leaf
from spinframe.engine.job import Job
from spinframe.engine.periodic.sidebands import Sidebands
from spinframe.engine.plan import Plan
from spinframe.engine.program import Orbit, Recall, Steady
from spinframe.engine.reuse import Prepared
from spinframe.engine.tape import Compose, Diagonalise, Move


def of(prepared: Prepared, jobs: Sequence[Job]) -> Iterator[str]:
    """Yield each finding once."""
    if len(prepared.groups) > 1:
        yield f"{len(prepared.groups)} groups of spins are not coupled, and are simulated apart"
    if prepared.groups[0].setup.mesh is not None:
        yield "lines are interpolated between the orientations"
    yield from dict.fromkeys(line for job in jobs for plan, _ in job._parts for line in _in(plan))


def _in(plan: Plan) -> Iterator[str]:
    actions = [action for action, _ in plan.tape]
    moves = [action for action in actions if isinstance(action, Move)]
    forms = [
        action.form for action in actions if isinstance(action, Diagonalise) and action.sectors
    ]
    leaves = [action for action in actions if isinstance(action, Leaf)]
    factors = [
        place for action, inputs in plan.tape if isinstance(action, Compose) for place in inputs
    ]
    has_sidebands = any(isinstance(action, Sidebands) for action in actions)
    facts = {
        "blocks that do not lead from start to detect are left out": (
            plan.workspace.sectors.partition.labels < 0
        ).any(),
        "the Hamiltonian without rf is diagonal, and is integrated exactly": any(
            not leaf.kind.driven
            and leaf.stretches[0].is_averaged
            and plan.workspace.layout_of(leaf.kind).operators.partition.is_diagonal
            for leaf in leaves
        ),
        "parts that repeat are computed once": len(set(factors)) < len(factors) or bool(moves),
        "gamma angles share their steps": any(move.shift for move in moves),
        "pulses that differ only in phase share their steps": any(move.turn for move in moves),
        "events that differ only in length or rotor phase are derived from a few": any(
            isinstance(action, Family) for action in actions
        ),
        "rows go on from the last state that they share": any(
            isinstance(action, Recall) for action in actions
        ),
        "the points are summed from the frequencies of one Hamiltonian": has_sidebands
        or any(isinstance(form, Steady) for form in forms),
        "the sampling is periodic, so one period is diagonalised": any(
            not isinstance(form, Steady) for form in forms
        ),
        "gamma angles share the eigenvalues of that period": any(
            isinstance(form, Orbit) for form in forms
        ),
        "the steps act on a few state vectors": plan.workspace.vectors is not None,
    }
    yield from (line for line, is_so in facts.items() if is_so)

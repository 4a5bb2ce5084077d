"""Filling the CPU's vector lanes with stretches of time, for a long shape on a few crystallites.

A product of steps can be bracketed at will: U = (U_n ··· U_(k+1)) (U_k ··· U_1). In come many steps
of a few members; out goes a batch in which each bracket passes for a member, so that all brackets
are computed side by side. The caller multiplies them in order.
"""

from typing import Any

import numpy as np

import spinframe as sf

_FEWEST_STEPS_IN_A_SEGMENT = 8


def in_segments(steps: sf.Steps, lanes: int) -> tuple[sf.Steps, sf.Steps] | None:
    """Return the segments of all members as one batch, and the steps left over; or None.

    A segment passes for a member with an rf variant of its own. That needs steps that differ in
    nothing but their rf, as those of a shaped pulse on a static sample do.
    """
    count = lanes // steps.batch_size
    if count < 2 or len(steps) < count * _FEWEST_STEPS_IN_A_SEGMENT:
        return None
    key = "segments", count
    if key not in steps.shared:
        steps.shared[key] = _timing(steps, count)
    if steps.shared[key] is None:
        return None
    segments, tail = steps.shared[key]
    members = np.repeat(steps.members, count, axis=1)
    variant = (count * steps.variant[:, None] + np.arange(count)).ravel()
    batch = vars(steps) | segments | {"members": members, "variant": variant}
    return sf.Steps(**batch), sf.Steps(**vars(steps) | tail)


def _timing(steps: sf.Steps, count: int) -> tuple[dict[str, Any], dict[str, Any]] | None:
    used = steps.times[:, sorted(set(steps.time_of.tolist()))]
    if steps.later_times or np.ptp(used, axis=0).any() or np.ptp(steps.durations):
        return None
    length = len(steps) // count

    def timing(some: slice, rf: sf.Array) -> dict[str, Any]:
        return {
            "durations": steps.durations[some],
            "times": steps.times[some],
            "rf": rf,
            "shared": {},
        }

    whole = steps.rf[:, : count * length].reshape(count * len(steps.rf), length, steps.rf.shape[2])
    left = slice(count * length, None)
    return timing(slice(length), whole), timing(left, steps.rf[:, left])

"""Tables over the rotor phase, for steps, pulses and whole cycles that occur at many phases.

An evolution is a smooth periodic function of the rotor phase at its start, and a smooth function of
the rf amplitude. A few samples give it anywhere to 1e-11, and a value from such a table costs
about one exact step. So each element of a pulse or delay becomes some pieces from a table of its
amplitude, or from one table over all amplitudes of a ramp. Cycles of pieces that recur get a table
of their own. Sequences that do not fit the rotor, and therefore share no steps, gain most.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from spinframe.algebra.arrays import Array
from spinframe.algebra.harmonics import highest_harmonic, likely_samples
from spinframe.algebra.interpolation import chebyshev_points, on_a_line
from spinframe.algebra.periods import borders
from spinframe.engine.hamiltonian.factored import modulation
from spinframe.engine.hamiltonian.factors import MemberBatch
from spinframe.engine.planning.draft import Draft
from spinframe.engine.planning.families import Chain, Family, Table
from spinframe.engine.planning.graph import Product, Ref
from spinframe.engine.planning.phases import radians
from spinframe.engine.planning.shortcuts import Shortcut
from spinframe.engine.sequence.stretches import Leaf, StepSettings, Stretch

# Evolutions are made for about this many phases at once.
PHASES_AT_ONCE = 32
# No table has fewer samples, and no piece more steps.
_FEWEST_SAMPLES, _LONGEST_PIECE = 16, 16
# Estimates are rough, so a table must promise to take at most this share of the time.
_WORTHWHILE = 0.75
# So many equal events in a row are nearly always cycles, which repay a table that alone would not.
_MANY_EVENTS, _WORTHWHILE_IN_CYCLES = 256, 1.5
# The most that the samples of one crystallite may take.
_MOST_BYTES = 16 * 2**20


class _Piece(NamedTuple):
    """One value from a table, `start` µs on the clock. `phases` has one for each channel."""

    table: int
    start: float
    place: float
    phases: tuple[float, ...]


def with_phase_tables(draft: Draft) -> Draft:
    """Make families of the runs of leaves that are cheaper to look up than to compute."""
    graph, propagator, uses = draft.graph, draft.group.propagator, draft.uses()
    leaves = {
        index: leaf
        for index, leaf in draft.plain_leaves().items()
        if graph.traits[index].varies
        and (propagator.is_exact or draft.is_exponential(leaf.settings))
    }
    steps = sum(leaf.step_count for leaf in leaves.values()) * graph.gamma_count
    if not graph.gamma_interval or steps < 3 * _FEWEST_SAMPLES:
        return draft
    # What the tape computes: the factors of each command, and of each node that is used again.
    roots = {ref for command in draft.commands for ref in command.refs}
    heads = {ref if uses[ref.node] == 1 else Ref(ref.node) for ref in roots}
    is_long = {index: leaf.step_count > _LONGEST_PIECE for index, leaf in leaves.items()}
    again = (index for index, count in uses.items() if count > 1)
    heads |= {Ref(i) for i in again if is_long.get(i, isinstance(graph.nodes[i], Product))}
    factors = {
        head: list(graph.flattened([head], lambda i, own=head.node: i == own or uses[i] == 1))  # type: ignore[misc]
        for head in sorted(heads)
    }
    own = {
        head: [
            ref.node in leaves and (ref == head or not (is_long[ref.node] and uses[ref.node] > 1))
            for ref in refs
        ]
        for head, refs in factors.items()
    }
    counts = Counter(
        r.node for h, refs in factors.items() for r in itertools.compress(refs, own[h])
    )
    makers = _makers(draft, leaves, counts)
    replaced: dict[Ref, Ref] = {}
    for head, refs in factors.items():
        found = [
            makers.get(ref.node) if is_own else None
            for ref, is_own in zip(refs, own[head], strict=True)
        ]
        shorter: list[Ref] = []
        for maker, pairs in itertools.groupby(zip(found, refs, strict=True), lambda pair: pair[0]):
            run = [ref for _, ref in pairs]
            is_head = run == [head] and uses[head.node] > 1
            shorter += [maker.add(run, head if is_head else graph.joined(run))] if maker else run
        if any(found) and uses[head.node] == 1 and head in roots:
            replaced[head] = shorter[0] if len(shorter) == 1 else graph.joined(shorter)
        elif any(found) and shorter != [head]:
            graph.regroup(head.node, shorter)
    families = dict(draft.families)
    for maker in dict.fromkeys(makers.values()):
        family = maker.family()
        families |= dict.fromkeys(family.items, family)
    commands = [
        c._replace(refs=tuple(replaced.get(ref, ref) for ref in c.refs)) for c in draft.commands
    ]
    return draft._replace(commands=commands, families=families) if makers else draft


def _makers(draft: Draft, leaves: dict[int, Leaf], counts: Counter[int]) -> dict[int, "_Maker"]:
    """Return the maker of the tables of each leaf that is to have some."""
    every = list(dict.fromkeys(leaves[index].settings for index in counts))
    makers: dict[StepSettings, _Maker] = {}
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for index in counts:
        settings, [stretch] = leaves[index].settings, leaves[index].stretches
        timing = f"{stretch.step:.13e}", stretch.steps_per_element, stretch.is_averaged
        alike[settings, stretch.offsets, timing].append(index)
    found: dict[int, _Maker] = {}
    for indices in alike.values():
        # A delay is a pulse of no amplitude, so that one chain holds both.
        settings = leaves[indices[0]].settings
        wider = (each for each in every if each.holds(settings) and draft.group.propagator.is_exact)
        widest = max(wider, key=lambda each: len(each.channels), default=settings)
        if (
            sum(leaves[i].step_count for i in indices) * draft.graph.gamma_count
            > 2 * _FEWEST_SAMPLES
        ):
            maker = makers[widest] = makers.get(widest) or _Maker(draft, widest)
            found |= dict.fromkeys(maker.tabulated({i: leaves[i] for i in indices}, counts), maker)
    return found


class _Maker:
    """Collects the tables and the chains of the steps with one set of operators."""

    def __init__(self, draft: Draft, settings: StepSettings) -> None:
        self._draft, self._settings, self._costs = draft, settings, draft.costs(settings)
        hamiltonian, layout = draft.group.hamiltonian, draft.tables.layout(settings)
        factors = MemberBatch.probe(draft.group).factors(hamiltonian.terms, *settings[:2])
        rates = modulation(layout, factors[layout.member_rows], hamiltonian.harmonics.column_count)
        self._rates, self._gammas = draft.space.bandwidth * rates / 1e6, draft.graph.gamma_count
        self._tables: list[Table] = []
        self._samples: list[tuple[int, int]] = []
        # The pieces of each leaf, from its start; and those of each node of the family.
        self._pieces: dict[int, list[_Piece]] = {}
        self._runs: dict[int, list[_Piece]] = {}

    def tabulated(self, leaves: dict[int, Leaf], counts: Counter[int]) -> list[int]:
        """Make tables for leaves whose elements are timed alike, where that pays; return those."""
        [first], settings = (leaf := next(iter(leaves.values()))).stretches, leaf.settings
        sizes = [each.stretches[0].rf.shape[1] for each in leaves.values()]
        rf, phases = self._at_phase_zero(
            np.hstack([e.stretches[0].rf for e in leaves.values()]), settings
        )
        uses, steps = np.repeat([counts[index] for index in leaves], sizes), first.steps_per_element
        own = self._draft.costs(settings)
        # A leaf that is computed apart is also multiplied, unless it is fused with its neighbours.
        plain = steps * own.step + (uses > 1) * uses * (own.product + self._draft.call)
        plain = plain + (settings != self._settings) * (self._costs.product + 4 * self._draft.call)
        _, firsts, kinds = np.unique(np.round(rf * 1.37e7), True, True, axis=0)
        choices = [[(rf[at], 0 * rf[at], kinds == kind) for kind, at in enumerate(firsts[:64])]]
        places = np.zeros(len(rf))
        may_ramp = Shortcut.AMPLITUDE_INTERPOLATION in self._draft.graph.shortcuts
        may_cycle = Shortcut.CYCLE_INTERPOLATION in self._draft.graph.shortcuts and max(sizes) == 1
        if may_ramp and len(firsts) > 2 and (line := on_a_line(rf)):
            choices.append([(*line[:2], kinds >= 0)])
            places = line[2]
        best: list[tuple[Array, Array, Array, int]] = []
        least = 0.0
        for choice in choices:
            found, total = [], 0.0
            for middle, half, is_mine in choice:
                seconds, piece = min(
                    self._options(first, half, uses[is_mine].sum()), default=(math.inf, 0)
                )
                is_cyclic = may_cycle and uses[is_mine].sum() >= _MANY_EVENTS and not half.any()
                share = _WORTHWHILE_IN_CYCLES if is_cyclic else _WORTHWHILE
                if (change := seconds - share * plain[is_mine].sum()) < 0:
                    found.append((middle, half, is_mine, piece))
                    total += change
            best, least = (found, total) if total < least else (best, least)
        pieces: list[list[tuple[int, float]]] = [[]] * len(rf)
        for middle, half, is_mine, piece in best:
            lengths = [piece] * (steps // piece) + [steps % piece] * bool(steps % piece)
            tables = {n: self._new_table(first, middle, half, n) for n in dict.fromkeys(lengths)}
            row = [(tables[n], first.step * piece * at) for at, n in enumerate(lengths)]
            for element in np.flatnonzero(is_mine).tolist():
                pieces[element] = row
        done, elements = [], zip(pieces, places.tolist(), map(tuple, phases.tolist()), strict=True)
        for index, size in zip(leaves, sizes, strict=True):
            mine = list(itertools.islice(elements, size))
            if all(row for row, _, _ in mine):
                done.append(index)
                self._pieces[index] = [
                    _Piece(table, number * steps * first.step + start, place, angles)
                    for number, (row, place, angles) in enumerate(mine)
                    for table, start in row
                ]
        return done

    def add(self, run: list[Ref], ref: Ref) -> Ref:
        """Take in the node that is the product of some leaves."""
        graph, pieces = self._draft.graph, self._runs.setdefault(ref.node, [])
        for each in run:
            start = graph.nodes[each.node].stretches[0].start + each.shift * graph.gamma_interval  # type: ignore[union-attr]
            shift = radians(each.phases).tolist() if each.phases else None
            for table, later, place, phases in self._pieces[each.node]:
                turned = tuple(map(float.__add__, phases, shift)) if shift else phases
                pieces.append(_Piece(table, start + later, place, turned))
        return ref

    def family(self) -> Family:
        """Return all that was taken in, with tables for the cycles that pay."""
        if Shortcut.CYCLE_INTERPOLATION in self._draft.graph.shortcuts:
            self._join_cycles()
        used = Counter(piece.table for run in self._runs.values() for piece in run)
        seconds = sum(count * self._lookup(*self._samples[table]) for table, count in used.items())
        steps = 0.0
        counts = list(map(math.prod, self._samples))
        for (made_of, *_), samples in zip(self._tables, counts, strict=True):
            if isinstance(made_of, Leaf):
                steps += samples * made_of.step_count / self._gammas
            else:
                each = sum(self._lookup(*self._samples[table]) for table in made_of.tables)
                seconds += samples * each / self._gammas
        seconds += steps * self._costs.step + len(self._runs) * self._draft.call
        held = (2 * sum(counts) + PHASES_AT_ONCE) / self._gammas + 1
        chains = {node: _chain(run) for node, run in self._runs.items()}
        return Family(self._settings, seconds, steps, held, chains, tuple(self._tables))

    def _at_phase_zero(self, rf: Array, settings: StepSettings) -> tuple[Array, Array]:
        """Return each element's rf as a row over variants and channels, and its phases."""
        draft, channels = self._draft, list(settings.channels)
        phases = np.zeros((rf.shape[1], len(draft.group.experiment.system.channels)))
        rigid = (
            draft.group.hamiltonian.rigid_channels(settings.inactive) if draft.graph.rotates else -1
        )
        strongest = np.take_along_axis(rf, abs(rf).argmax(axis=0)[None], axis=0)[0]
        phases[:, channels] = np.angle(strongest) * [not rigid >> each & 1 for each in channels]
        turned = rf * np.exp(-1j * phases[:, channels])
        wide = np.zeros(
            (draft.group.ensemble.shape[2], len(phases), len(self._settings.channels)), complex
        )
        places = list(map(self._settings.channels.index, channels))
        wide[:, :, places] = np.where(abs(turned.imag) < 1e-15 * abs(turned), turned.real, turned)
        return wide.swapaxes(0, 1).reshape(len(phases), -1), phases

    def _options(self, stretch: Stretch, half: Array, uses: int) -> Iterator[tuple[float, int]]:
        """Yield the time for each length of the pieces of some elements, with that length."""
        steps, costs = stretch.steps_per_element, self._costs
        for piece in range(1, min(steps, _LONGEST_PIECE) + 1):
            if steps % piece == 0 or piece in (4, 8, 16):
                seconds = 0.0
                for length, count in (piece, steps // piece), (steps % piece, 1):
                    if length:
                        sizes = self._sizes(stretch.step * length, half)
                        making = math.prod(sizes) * (length * costs.step + self._lookup(sum(sizes)))
                        seconds += making / self._gammas + 12 * self._draft.call
                        seconds += count * uses * self._lookup(*sizes, count)
                yield seconds, piece

    def _sizes(self, length: float, half: Array | None = None) -> tuple[int, int]:
        """Return the likely number of phases, and that of amplitudes, for so many µs."""
        phases = likely_samples(self._rates * length)
        if half is None or not half.any():
            return phases, 1
        drives = self._draft.tables.layout(self._settings).operators.drives
        spins = [self._draft.space.bandwidth * each.projections.max() for each in drives]
        turns = (abs(half).reshape(-1, len(spins)) @ spins).max() * length / 1e6
        return phases, highest_harmonic(np.array([2 * math.pi * turns]), 3e-11) + 1

    def _lookup(self, phases: int, amplitudes: int = 1, sharing: int = 1) -> float:
        """Return the time to interpolate and multiply; so many pieces share each amplitude."""
        if 16 * self._costs.size * phases * amplitudes > _MOST_BYTES:
            return math.inf
        terms = phases * (1 + (amplitudes - 1) / (self._gammas * min(sharing, 2)))
        return 6e-11 * self._costs.size * terms + 0.7 * self._costs.product + 1e-8

    def _new_table(self, stretch: Stretch, middle: Array, half: Array, steps: int) -> int:
        phases, count = self._sizes(stretch.step * steps, half)
        rf = middle + chebyshev_points(count)[:, None] * half
        variants, channels = self._draft.group.ensemble.shape[2], len(self._settings.channels)
        rf = (
            rf.reshape(count, variants, channels)
            .swapaxes(0, 1)
            .reshape(count * variants, 1, channels)
        )
        piece = stretch._replace(start=0.0, steps_per_element=steps, rf=rf)
        self._tables.append(Table(Leaf(self._settings, (piece,)), stretch.step * steps, count))
        self._samples.append((phases, count))
        return len(self._tables) - 1

    def _join_cycles(self) -> None:
        """Cut the runs into equal cycles, as long as pays best; those that recur get a table."""
        period, cuts = self._draft.group.ensemble.rotor_period, defaultdict(list)
        for node, run in self._runs.items():
            texts = self._texts(run, period)
            if len(run) > 1 and texts:
                inner = texts[:-1] if len(run) > 2 else texts
                length = len(inner) - borders(inner)[-1]
                length = len(run) if 2 * length > len(run) else length
                cuts[tuple(texts[: length - 1]), run[length - 1].table].append(
                    (node, length, texts)
                )
        for runs in cuts.values():
            node, length, _ = runs[0]
            cycle, repeats = (
                self._runs[node],
                [len(self._runs[node]) // length for node, *_ in runs],
            )
            plain = sum(self._lookup(*self._samples[piece.table]) for piece in cycle[:length])
            time = sum(self._tables[piece.table].length for piece in cycle[:length])
            best, least = 0, (_WORTHWHILE - 1) * plain * sum(repeats)
            for count in sorted({*(2**n for n in range(max(repeats).bit_length())), max(repeats)}):
                samples, whole = self._sizes(time * count)[0], sum(n // count for n in repeats)
                change = samples * count * plain / self._gammas + 12 * self._draft.call
                change += whole * (self._lookup(samples) - count * plain)
                best, least = (count, change) if change < least else (best, least)
            if best:
                self._join(runs, length * best, time * best)

    def _join(self, runs: list[tuple[int, int, list[Hashable]]], length: int, time: float) -> None:
        node, _, texts = max(runs, key=lambda each: len(each[2]))
        cycle, text, table = self._runs[node][:length], texts[: length - 1], len(self._tables)
        chain, last = _chain(cycle), cycle[-1].table
        starts = np.cumsum([0, *(self._tables[piece.table].length for piece in cycle[:-1])])
        self._tables.append(
            Table(chain._replace(starts=starts, phases=chain.phases - chain.phases[0]), time)
        )
        self._samples.append(self._sizes(time))
        for node, _, texts in runs:
            run, shorter = self._runs[node], []
            for first in range(0, len(run), length):
                some = run[first : first + length]
                is_cycle = len(some) == length and some[-1].table == last
                is_cycle = is_cycle and texts[first : first + length - 1] == text
                shorter += [some[0]._replace(table=table)] if is_cycle else some
            self._runs[node] = shorter

    def _texts(self, run: list[_Piece], period: float) -> list[Hashable]:
        """Return what tells each piece and the step to the next; nothing if there is no cycle."""
        tables, starts, _, phases = chain = _chain(run)
        if any(self._tables[table].amplitudes > 1 for table in set(tables.tolist())):
            return []
        # Where a channel has no rf its phase is free, and takes that of a neighbour.
        is_on = np.array([_channels_on(each, phases.shape[1]) for each in self._tables])[tables]
        latest = np.maximum.accumulate(np.where(is_on, np.arange(len(run))[:, None], 0))
        chain.phases[:] = np.take_along_axis(phases, np.maximum(latest, is_on.argmax(axis=0)), 0)
        run[:] = [
            p._replace(phases=tuple(row)) for p, row in zip(run, phases.tolist(), strict=True)
        ]
        lengths = np.array([each.length for each in self._tables])[tables]
        lags = (np.diff(starts, append=starts[-1] + lengths[-1]) - lengths) / period
        turns = np.diff(phases, axis=0, append=phases[-1:]) / (2 * math.pi)
        keys = np.round((turns + 0.1234567) % 1 * 1.37e12).astype(np.int64)
        # A gap in time makes a piece unlike any other.
        gaps = np.where(abs(lags - np.round(lags)) < 1e-11, 0, starts + 1j)
        return list(zip(tables.tolist(), gaps.tolist(), map(tuple, keys.tolist()), strict=True))


def _channels_on(table: Table, count: int) -> list[bool]:
    leaf = table.made_of
    assert isinstance(leaf, Leaf)
    is_on = dict(
        zip(leaf.settings.channels, np.any(leaf.stretches[0].rf, (0, 1)).flat, strict=True)
    )
    return [is_on.get(channel, False) for channel in range(count)]


def _chain(pieces: list[_Piece]) -> Chain:
    return Chain(*map(np.array, zip(*pieces, strict=True)))

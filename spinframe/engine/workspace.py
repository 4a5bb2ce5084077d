"""What all batches of one plan share."""

from dataclasses import replace

from spinframe.engine.graph import Leaf
from spinframe.engine.hamiltonian import Layout
from spinframe.engine.sectors import Sectors
from spinframe.engine.setup import Setup
from spinframe.engine.stretches import Kind, StepTable, layout_of, step_table
from spinframe.engine.vectors import StateVectors

_MOST_BYTES_IN_TABLES = 64 * 2**20


class Workspace:
    """The blocks that are followed, and the tables of the steps on them.

    Batches hold whole runs of `gamma_count` gamma angles.
    """

    def __init__(self, setup: Setup, sectors: Sectors | None = None, gamma_count: int = 1) -> None:
        self.sectors = sectors or Sectors.whole(setup.space.dimension)
        self.gamma_count = gamma_count
        # The start operators, if the tape pushes vectors.
        self.vectors: StateVectors | None = None
        self._setup = setup
        self._layouts: dict[Kind, Layout] = {}
        self._tables: dict[Leaf, StepTable] = {}
        self._table_bytes = 0

    def layout_of(self, kind: Kind) -> Layout:
        """Return the operators of some steps, on the states that are needed."""
        if kind not in self._layouts:
            layout = layout_of(self._setup, kind)
            is_needed = self.sectors.partition.labels >= 0
            if not is_needed.all():
                layout = layout._replace(operators=replace(layout.operators, is_needed=is_needed))
            self._layouts[kind] = layout
        return self._layouts[kind]

    def table_of(self, leaf: Leaf) -> StepTable:
        """Return the table of a leaf; it is kept while memory allows."""
        table = self._tables.get(leaf)
        if table is None:
            table = step_table(self._setup, leaf.kind, leaf.stretches, self.layout_of(leaf.kind))
            if self._table_bytes < _MOST_BYTES_IN_TABLES:
                self._tables[leaf] = table
                self._table_bytes += table.times.nbytes + table.rf.nbytes
        return table

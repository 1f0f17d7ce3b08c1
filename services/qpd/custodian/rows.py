"""The rows that one test may read, and where they come from."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from qpd.custodian.sex import sex_column
from qpd.custodian.sites import sites_of
from qpd.custodian.store import SampleStore
from qpd.stats.question_checks import counts_alleles
from qpd.stats.variables import Variable

if TYPE_CHECKING:
    from qpd.stats.column import Column
    from qpd.stats.sample import Origins


class Rows(NamedTuple):
    """The first `samples` rows of some deposits."""

    store: SampleStore
    digests: Sequence[str]
    samples: int
    left_out: Sequence[slice]
    """Rows that count as missing in every variable."""

    def columns(self, names: Sequence[str]) -> dict[str, "Column"]:
        import numpy as np

        from qpd.stats.column import Column

        columns = self.store.columns(names, self.digests, self.samples)
        if not self.left_out:
            return columns
        kept = np.ones(self.samples, bool)
        for rows in self.left_out:
            kept[rows] = False
        return {
            name: Column(column.variable, np.where(kept, column.values, np.nan))
            for name, column in columns.items()
        }

    def origins(self, tested: Iterable[Variable]) -> "Origins":
        """Sex is read only for an allele, which may lie on the X chromosome."""
        import numpy as np

        from qpd.stats.sample import Origins

        sites = np.concatenate(sites_of(self.store, self.digests))[: self.samples]
        if not any(map(counts_alleles, tested)):
            return Origins(sites)
        return Origins(sites, sex_column(self.store, self.digests, self.columns))

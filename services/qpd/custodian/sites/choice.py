"""Chooses a new deposit's sites, and tells its depositor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.cohort import Cohort
from qpd.custodian.options import ReadOptions, SiteSummary
from qpd.custodian.sites.case_status import FEW_ROWS, CaseStatus
from qpd.custodian.sites.column import likely_site_column, read_site_column
from qpd.custodian.sites.register import SiteRegister
from qpd.custodian.storage.manifest import Habits
from qpd.custodian.storage.reader import DepositReader
from qpd.custodian.wording import counted, flag, listed, nearest, quoted

_ADDS_LITTLE = "little or nothing to tests of association"


class Choice(NamedTuple):
    sites: list[SiteSummary]
    notes: list[str]
    places: bytes = b""
    """If there are several sites, each stored row's place among them."""


class SiteChooser:
    """Offer `status` each column in the stored order, and then call `choose`."""

    def __init__(
        self,
        cohort: Cohort,
        options: ReadOptions,
        habits: Habits,
        earlier: Sequence[DepositReader],
        outcomes: Sequence[str],
    ) -> None:
        self._cohort, self._options, self._inherited = cohort, options, habits.site_columns
        self._register = SiteRegister(earlier)
        self.status = CaseStatus(outcomes)
        self.column = read_site_column(cohort, options, habits, self._register, self.status)

    def choose(self, member: str, order: NDArray[np.intp]) -> Choice:
        if self.column:
            return self._by_column(self.column.name, self.column.sites, self.column.places[order])
        name = self._options.site
        choice = self._by_name(name) if name else self._by_default(member)
        if self._inherited:
            why = "as asked" if name or self._options.site_column else "as it lacks that column"
            choice.notes.append(
                f"Earlier deposits were split into sites by {listed(self._inherited)}. "
                f"This one is not, {why}."
            )
        if not self._options.site_column and (likely := likely_site_column(self._cohort)):
            choice.notes.append(
                f"{quoted(likely)} has several values, and all these rows are in one site. If "
                f"they are different populations, give {flag('site-column', likely)}."
            )
        return choice

    def _by_default(self, member: str) -> Choice:
        weakness, previous = self._weakness(), self._register.previous_site(member)
        if weakness and previous:
            note = (
                f"This deposit has {weakness}, so it joins {member}'s previous site, "
                f"{quoted(previous)}. Only people of one population belong in one site: "
                "--site NAME joins another, or starts a new one."
            )
            return self._one(previous, note)
        name = self._register.new_name(member)
        if weakness:
            note = (
                f"This deposit has {weakness}, and {member} has no previous site to join. It "
                f"starts the site {quoted(name)}, which as yet adds {_ADDS_LITTLE}. "
                f"{member}'s next such deposit joins it. --site NAME joins an earlier site instead."
            )
        else:
            joins = "--site NAME joins an earlier site, and " if self._register.names else ""
            note = (
                f"This deposit is a new site, {quoted(name)}. Associations are tested within "
                f"sites: {joins}--site-column NAME splits a file that holds several."
            )
        return self._one(name, note)

    def _by_name(self, name: str) -> Choice:
        if earlier := self._register.find(name):
            return self._one(earlier, f"This deposit joins the site {quoted(earlier)}.")
        note = f"This deposit is a new site, {quoted(name)}."
        if weakness := self._weakness():
            note += f" It has {weakness}, so as yet it adds {_ADDS_LITTLE}."
        if close := nearest(name, self._register.names, cutoff=0.75):
            note += f" It does not join {quoted(close)}, as {flag('site', close)} would."
        return self._one(name, note)

    def _by_column(self, column: str, names: list[str], places: NDArray[np.intp]) -> Choice:
        """`places` are in the stored order."""
        sites = list(map(self._summary, names, np.bincount(places).tolist()))
        new, joined = ([each.name for each in sites if each.new is so] for so in (True, False))
        notes = [f"The column {quoted(column)} puts the rows in {counted(len(sites), 'site')}."]
        if new:
            notes[0] += f" New: {listed(new)}."
        if joined:
            notes[0] += f" Joined to earlier sites of the same name: {listed(joined)}."
        if weak := [
            each.name
            for place, each in enumerate(sites)
            if each.new and self.status.one_sided(places == place)
        ]:
            notes.append(
                f"With only cases or only controls, these as yet add nothing to tests of the "
                f"case status: {listed(weak)}."
            )
        return Choice(sites, notes, places.astype("<u2").tobytes() if len(sites) > 1 else b"")

    def _weakness(self) -> str | None:
        """Why the deposit could not stand alone."""
        if self._cohort.rows < FEW_ROWS:
            return f"fewer than {FEW_ROWS} rows"
        name = self.status.one_sided()
        return name and f"only cases or only controls in {quoted(name)}"

    def _one(self, name: str, note: str) -> Choice:
        return Choice([self._summary(name, self._cohort.rows)], [note])

    def _summary(self, name: str, rows: int) -> SiteSummary:
        earlier = self._register.find(name)
        return SiteSummary(name=earlier or name, rows=rows, new=earlier is None)

"""Whose each row is, which survey describes it, and whether it was erased."""

import bisect
import itertools
from typing import NamedTuple

from qpd.messages.fields import MANAGER
from qpd.stats.facts import Part, Survey
from qpd.stats.planning import Rows


class Layout(NamedTuple):
    """Each entry comes with the number of rows deposited up to its end."""

    owners: tuple[tuple[int, str], ...] = ()
    surveys: tuple[tuple[int, Survey], ...] = ()
    survey_events: tuple[int, ...] = ()
    gaps: tuple[tuple[int, int, int], ...] = ()
    """For each run of erased rows: the event that erased it, its start and its end."""

    @property
    def surveyed(self) -> int:
        """How many deposits the facts describe."""
        return self.surveys[-1][1].deposits if self.surveys else 0

    @property
    def sites(self) -> list[int]:
        """By part."""
        return [part.site for _, survey in self.surveys for part in survey.parts]

    def rows_by_part(self) -> list[float]:
        edges = itertools.pairwise((0, *(self.remaining(end) for end, _ in self.surveys)))
        surveys = zip(edges, self.surveys, strict=True)
        return [(b - a) * part.share for (a, b), (_, each) in surveys for part in each.parts]

    def with_deposit(self, member: str, rows: int) -> "Layout":
        end, last = self.owners[-1] if self.owners else (0, None)
        earlier = self.owners[:-1] if last == member else self.owners
        return self._replace(owners=(*earlier, (end + rows, member)))

    def with_survey(self, event: int, rows: int, survey: Survey) -> "Layout":
        surveys, events = (*self.surveys, (rows, survey)), (*self.survey_events, event)
        return self._replace(surveys=surveys, survey_events=events)

    def with_gap(self, event: int, start: int, end: int) -> "Layout":
        return self._replace(gaps=(*self.gaps, (event, start, end)))

    def earlier(self, event: int, rows: int) -> "Layout":
        """As it was after an event, by which so many rows had been deposited."""
        kept = bisect.bisect_right(self.survey_events, event)
        last = bisect.bisect_left(self.owners, (rows,))
        owners = (*self.owners[:last], (rows, self.owners[last][1])) if rows else ()
        gaps = tuple(gap for gap in self.gaps if gap[0] <= event)
        return Layout(owners, self.surveys[:kept], self.survey_events[:kept], gaps)

    def remaining(self, samples: int) -> int:
        """How many of the first `samples` rows were not erased."""
        return samples - sum(max(min(end, samples) - start, 0) for _, start, end in self.gaps)

    def gap_edges(self) -> set[int]:
        """Where erased rows begin or end. Gaps that touch count as one."""
        return {start for _, start, _ in self.gaps} ^ {end for _, _, end in self.gaps}

    def own_rows(self, member: str, samples: int) -> int:
        """Among the first `samples`. Rows that are credited to the manager are nobody's own."""
        if member == MANAGER:
            return 0
        runs = itertools.pairwise(((0, MANAGER), *self.owners))
        return sum(
            self.remaining(min(end, samples)) - self.remaining(start)
            for (start, _), (end, owner) in runs
            if owner == member and start < samples
        )

    def rows(self, left_out: str | None) -> list[Rows]:
        """Rows that no survey covers yet are taken to be like those of the last one."""
        numbers = itertools.count()
        parts = [
            tuple((next(numbers), part) for part in survey.parts) for _, survey in self.surveys
        ] or [((0, Part(site=0, share=1.0)),)]
        survey_ends, owner_ends = ([end for end, _ in each] for each in (self.surveys, self.owners))
        ends = {0, *survey_ends, *(owner_ends if left_out else owner_ends[-1:])}
        edges = sorted(self.gap_edges())
        return [
            Rows(
                end - start,
                ()
                if self.owners[bisect.bisect_left(owner_ends, end)][1] == left_out
                or bisect.bisect_left(edges, end) % 2
                else parts[min(bisect.bisect_left(survey_ends, end), len(parts) - 1)],
            )
            for start, end in itertools.pairwise(sorted({*ends, *edges}))
        ]

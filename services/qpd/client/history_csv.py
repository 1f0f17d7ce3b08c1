"""The history as CSV that is safe in a spreadsheet."""

from collections.abc import Iterable, Iterator

from qpd.client.answers import HistoryEntry
from qpd.spreadsheet import csv_lines

_FIGURES = ("request_id", "cost", "samples", "log_level", "discovery", "reason")


def history_csv(entries: Iterable[HistoryEntry]) -> Iterator[str]:
    rows = (
        (
            entry.number,
            entry.time,
            entry.type,
            " ".join(entry.members),
            *(entry.body.get(name) for name in _FIGURES),
            entry.body.get("wealth", {}).get("log_total"),
            entry.text,
        )
        for entry in entries
    )
    header = ("event", "time", "type", "members", *_FIGURES, "log_wealth", "description")
    return csv_lines(header, rows)

"""Reads a member's files as the custodian will, from the public catalogue alone.

The catalogue is written as a deposit whose rows are all erased, so the usual checks run on it.
"""

import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from qpd.custodian.intake import take_in
from qpd.custodian.options import DataSummary, ReadOptions, SiteSummary
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.manifest import Details, Habits
from qpd.custodian.storage.packing import pack
from qpd.custodian.storage.reader import DepositReader
from qpd.custodian.storage.writer import DepositWriter
from qpd.custodian.store import DataSource
from qpd.messages.fields import MANAGER
from qpd.messages.terms import Terms
from qpd.stats.variables import Variable

_MOST_ROWS = 200
"""The checks take this for the people behind each frequency, which is public only as a band."""


def rehearse(
    source: DataSource,
    options: ReadOptions,
    member: str,
    terms: Terms,
    rows: int,
    catalogue: Iterable[tuple[Variable, float | None]],
) -> DataSummary:
    """`rows` are the founding deposit's, and each variant comes with its allele's frequency."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as cleanup:
        earlier = []
        if rows:
            stand_in = _stand_in(Path(folder), min(rows, _MOST_ROWS), catalogue, cleanup)
            earlier.append(cleanup.enter_context(closing(stand_in)))
        taken = take_in(source, options, member, terms, earlier, bytes(32), None)
    # The sites' names are not public, so which one the rows would join is not known.
    notes = [note for note in taken.details.summary.notes if note not in taken.site_notes]
    return taken.details.summary.model_copy(update={"notes": notes, "sites": []})


def _stand_in(
    folder: Path, rows: int, catalogue: Iterable[tuple[Variable, float | None]], cleanup: ExitStack
) -> DepositReader:
    writer, columns, count = DepositWriter(folder, cleanup), [], 0
    empty: dict[str, bytes] = {}
    for variable, frequency in catalogue:
        name, kind, levels = variable.name, variable.kind, variable.levels
        labels = levels if kind == "category" else ()
        coding = Coding(name, kind, levels, labels, frequency=frequency, place=variable.place)
        coding = coding._replace(codes=variable.codes, imputed=variable.imputed)
        if kind not in empty:
            empty[kind] = pack(coding, np.full(rows, np.nan))
        writer.add(coding, True, empty[kind])
        columns += [name] if kind != "genotype" else []
        count += 1
    summary = DataSummary(
        format="catalogue",
        rows=rows,
        id_column=None,
        kinds={},
        missing_cells=0,
        columns=[],
        notes=[],
        sites=[SiteSummary(name=MANAGER, rows=rows, new=True)],
    )
    habits = Habits(id_key="00", columns=tuple(columns), variables=count)
    details = Details(habits=habits, summary=summary)
    return DepositReader(folder, writer.finish(MANAGER, "", b"", b"", details, erased=rows))

"""Hands a table to the reader for its format."""

import os
from typing import TYPE_CHECKING

from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.binary import binary_format, read_binary
from qpd.custodian.readers.delimited import read_delimited
from qpd.custodian.readers.encoding import as_utf8
from qpd.custodian.readers.files import locate, read_bytes
from qpd.custodian.readers.table import Assembler, Table, assemble
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.custodian.store import DataSource


def read_table(source: "DataSource", options: ReadOptions, build: Assembler = assemble) -> Table:
    if options.decimal not in (None, ".", ","):
        raise InputError("--decimal is a point (.) or a comma (,).")
    if not isinstance(source, str | os.PathLike):
        from qpd.custodian.readers.frames import read_frame

        return read_frame(source)
    content = read_bytes(locate(source))
    if content.startswith(b"PK\3\4"):
        from qpd.custodian.readers.excel import read_excel

        return read_excel(content, options, build)
    if content.startswith(b"PAR1") and b"\0" in content:
        from qpd.custodian.readers.frames import read_parquet

        return read_parquet(content)
    if format := binary_format(content):
        return read_binary(content, format, options, build)
    notes: list[str] = []
    content = as_utf8(content, options.encoding, notes)
    format_name, rows = read_delimited(content, options.delimiter)
    return build(format_name, rows, notes, padded=False)

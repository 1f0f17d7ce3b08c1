"""Reads pandas DataFrames and Parquet files."""

import io
from typing import Any

import numpy as np
import pandas

from qpd.custodian import limits
from qpd.custodian.readers.table import SEPARATOR, Table, TextColumn, tidy
from qpd.errors import InputError, QpdError

_CHUNK_ROWS = 100_000


def read_parquet(content: bytes) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content), page_checksum_verification=True)
        limits.check_table_size(file.metadata.num_rows, file.metadata.num_columns)
        # Plain NumPy types would turn a long whole-number ID with a null beside it into a float.
        frame = file.read(use_threads=False).to_pandas(types_mapper=pandas.ArrowDtype)
        return read_frame(frame, "Parquet")
    except QpdError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError("The Parquet file is damaged or cut short. Write it again.") from error


def read_frame(frame: Any, format_name: str = "DataFrame") -> Table:
    """Rows are numbered from 1. An index counts as a column if it has a name or holds text."""
    if not isinstance(frame, pandas.DataFrame):
        raise InputError(f"Give a file's path or a pandas DataFrame, not {type(frame).__name__}.")
    if frame.columns.nlevels > 1:
        raise InputError("The columns have several levels of names. Flatten them to one.")
    limits.check_table_size(*frame.shape)
    series = list(frame.items())
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        if name not in frame.columns and (name or pandas.api.types.is_string_dtype(index)):
            series.insert(0, (name or "", index.to_series()))
    used = np.zeros(len(frame), bool)
    for _, values in series:
        used |= (values.notna() & (values.astype(object) != "")).to_numpy(bool, na_value=False)
    columns = [_column(tidy(_text(name)), values[used]) for name, values in series]
    return Table(format_name, columns, (np.flatnonzero(used) + 1).tolist(), [])


def _column(name: str, values: Any) -> TextColumn:
    column = TextColumn(name, typed=True)
    single = getattr(values.dtype, "numpy_dtype", values.dtype) == np.float32
    for start in range(0, len(values), _CHUNK_ROWS):
        part = values.iloc[start : start + _CHUNK_ROWS]
        cells = [
            None if absent else cell
            for cell, absent in zip(part.tolist(), part.isna().tolist(), strict=True)
        ]
        if single:  # 0.1 in 32 bits means 0.1, not 0.10000000149.
            cells = [cell and float(str(np.float32(cell))) for cell in cells]
        column.typed &= not any(isinstance(cell, str) for cell in cells)
        column.chunks.append(SEPARATOR.join(map(_text, cells)))
    return column


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else str(value)
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(_text, value))
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    text = str(value).replace(SEPARATOR, " ")
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()

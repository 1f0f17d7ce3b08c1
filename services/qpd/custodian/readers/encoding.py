"""Finds the encoding of a text file."""

import codecs
import re

from qpd.custodian.wording import quoted
from qpd.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FIX = "Save it as UTF-8, or name its encoding, as in --encoding cp1251."


def as_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """The text in UTF-8, with no byte-order mark, no NUL and only LF at the ends of lines."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding {quoted(str(encoding))}. {_FIX}") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding:
            raise InputError(f"Line {line} is not valid {encoding}. {_FIX}") from None
        text = _western(content, line, notes)
    if "\0" in text:
        raise _not_text()
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.encode(errors="replace")


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _western(content: bytes, line: int, notes: list[str]) -> str:
    if b"\0" in content:
        raise _not_text()
    if re.search(rb"[\xc2\xc3][\x80-\xbf]", content):
        raise InputError(f"Line {line} is not UTF-8, though other parts of the file are. {_FIX}")
    # Western words have an accent here and there. Other scripts give runs of high bytes.
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content):
        raise InputError(f"Line {line} is neither UTF-8 nor Windows-1252. {_FIX}")
    text = content.decode("cp1252")
    accent = re.search(r"[^\x00-\x7f]", text)
    place = accent.start() if accent else 0
    notes.append(
        f"The file is not UTF-8 and was read as Windows-1252, which gives "
        f"{quoted(text[max(place - 10, 0) : place + 10])}. If that is wrong, use --encoding."
    )
    return text


def _not_text() -> InputError:
    return InputError(
        "The file is not text: it holds NUL bytes. "
        "The tables read are CSV, TSV, Excel, OpenDocument, Parquet, Stata, SPSS and SAS."
    )

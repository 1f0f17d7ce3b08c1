"""Users' text, made safe to put in a message."""

import difflib
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from qpd.stats.variables import variable_key


def is_printable(text: str) -> bool:
    """The joiners that emoji and Persian need are harmless. Other invisible characters are not."""
    return text.isprintable() or text.replace("\u200c", "").replace("\u200d", "").isprintable()


def quoted(text: str) -> str:
    """Shortened, with control characters escaped so that none reaches a terminal."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str], total: int | None = None, shown: int = 6) -> str:
    rest = (len(texts) if total is None else total) - len(texts[:shown])
    return ", ".join(map(quoted, texts[:shown])) + (f" and {rest:,} more" if rest else "")


def flag(name: str, value: str) -> str:
    """A command-line option that can be pasted into a shell."""
    printable = "".join(letter if letter.isprintable() else " " for letter in value)
    return f"--{name}{'=' if value.startswith('-') else ' '}{shlex.quote(printable)}"


def name_and_value(text: str) -> tuple[str, str]:
    """Splits NAME=VALUE. A name may hold = in brackets, as REDCap's `Pain (choice=Back)` does."""
    parts = re.fullmatch(r"((?:\([^()]*\)|[^=])*+)=(.*)", text.strip(), re.DOTALL)
    return (parts[1], parts[2]) if parts else (text, "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def nearest(name: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_key = {variable_key(other): other for other in names}
    close = difflib.get_close_matches(variable_key(name), by_key, n=1, cutoff=cutoff)
    return by_key[close[0]] if close else None


def did_you_mean(name: str, names: Sequence[str]) -> str:
    close = nearest(name, names)
    return f"Did you mean {quoted(close)}?" if close else f"There are {listed(names)}."


@dataclass(slots=True)
class Tally:
    """A count of variants, with the first few names."""

    total: int = 0
    names: list[str] = field(default_factory=list)

    def add(self, name: str) -> None:
        self.total += 1
        if len(self.names) < 6:
            self.names.append(name)

    def __str__(self) -> str:
        return f"{counted(self.total, 'variant')} ({listed(self.names, self.total)})"


def notes_on(*findings: tuple[Tally, str]) -> list[str]:
    """Each text whose tally is not empty, with the tally in the place of its braces."""
    return [text.format(tally) for tally, text in findings if tally.total]

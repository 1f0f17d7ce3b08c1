"""What an offer holds: a list of its files and of how to read them, and then their bytes."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, StringConstraints, TypeAdapter, ValidationError

from qpd.custodian.offers.envelope import MESSAGE_BYTES, damaged
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.files import files_of, locate, reading
from qpd.errors import InputError
from qpd.stats.design import Value

PATH_OPTIONS = ("phenotypes", "sample_file")
"""These name files, so they travel as files. An offer must never name one of the custodian's."""

Paths = Sequence[str | os.PathLike[str]]


class PackedFile(Value):
    name: Annotated[str, StringConstraints(pattern=r"^[^/\x00]{1,200}$")]
    size: Annotated[int, Field(ge=0)]


class PackedSet(Value):
    """A file, and after it those that are read with it, such as the .bim and .fam of a .bed."""

    option: str | None
    """The one of `PATH_OPTIONS` that named it, if any did."""
    files: Annotated[tuple[PackedFile, ...], Field(min_length=1)]


class Contents(Value):
    sets: Annotated[tuple[PackedSet, ...], Field(min_length=1)]
    options: dict[str, Any]


def pack(sources: Paths, options: ReadOptions) -> Iterator[bytes]:
    named: list[tuple[str | None, str | os.PathLike[str]]] = [(None, each) for each in sources]
    for option in PATH_OPTIONS:
        named += [(option, each) for each in as_paths(getattr(options, option) or ())]
    found = [(option, files_of(locate(source))) for option, source in named]
    sizes = {path: _size(path) for _, paths in found for path in paths}
    sets = (
        PackedSet(option=option, files=tuple(PackedFile(name=p.name, size=sizes[p]) for p in paths))
        for option, paths in found
    )
    # Only what was given, so that a custodian with an older qpd can read most offers.
    given = {name: value for name, value in _given(options).items() if name not in PATH_OPTIONS}
    listed = Contents(sets=tuple(sets), options=given).model_dump_json().encode()
    if len(listed) > MESSAGE_BYTES:
        raise InputError("There are too many files or options for one offer.")
    yield listed
    for path in (path for _, paths in found for path in paths):
        with reading(path), path.open("rb") as file:
            yield from iter(lambda: file.read(MESSAGE_BYTES), b"")
            if file.tell() != sizes[path]:
                raise InputError(f"{str(path)!r} changed while it was read. Try again.")


def unpack(messages: Iterator[bytes], folder: Path) -> tuple[list[Path], ReadOptions]:
    try:
        contents = Contents.model_validate_json(next(messages, b""))
    except ValidationError:
        raise damaged() from None
    options, named = _options(contents.options), dict[str | None, list[Path]]()
    for number, each in enumerate(contents.sets):
        names = [file.name for file in each.files]
        is_odd = len(set(names) - {".", ".."}) < len(names)
        if is_odd or each.option not in (None, *PATH_OPTIONS):
            raise damaged()
        (folder / str(number)).mkdir(mode=0o700)
        for file in each.files:
            _write(folder / str(number) / file.name, file.size, messages)
        named.setdefault(each.option, []).append(folder / str(number) / names[0])
    if next(messages, None) is not None or None not in named:
        raise damaged()
    sample_file = named["sample_file"][0] if "sample_file" in named else None
    return named[None], replace(
        options, phenotypes=named.get("phenotypes"), sample_file=sample_file
    )


def with_answers(offered: ReadOptions, custodians: ReadOptions) -> ReadOptions:
    """The custodian may answer what only the rows could ask, such as a doubt about units."""
    answers = _given(custodians)
    if not answers.keys().isdisjoint(PATH_OPTIONS):
        raise InputError(
            "An offer is deposited alone, as its member signed it. Give no other file."
        )
    for name, value in answers.items():
        if isinstance(value, tuple):
            answers[name] = (*getattr(offered, name), *value)
        elif isinstance(value, dict):
            answers[name] = {**getattr(offered, name), **value}
    return replace(offered.with_sites(custodians.site, custodians.site_column), **answers)


def as_paths(given: Any) -> Paths:
    return [given] if isinstance(given, str | os.PathLike) else list(given)


def _given(options: ReadOptions) -> dict[str, Any]:
    values = ((each.name, getattr(options, each.name)) for each in fields(options))
    return {name: dict(v) if hasattr(v, "items") else v for name, v in values if v}


def _options(given: dict[str, Any]) -> ReadOptions:
    known = {each.name for each in fields(ReadOptions)} - set(PATH_OPTIONS)
    if given.keys() - known:
        raise InputError("The offer has an option that this qpd lacks. Upgrade qpd-ledger.")
    try:
        return TypeAdapter(ReadOptions).validate_python(given)
    except ValidationError:
        raise damaged() from None


def _size(path: Path) -> int:
    with reading(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{str(path)!r} is not a plain file, and an offer reads it twice.")
        if len(path.name) > 200 or not path.name.isprintable():
            raise InputError(f"Give {str(path)!r} a shorter name, of printable characters.")
        return path.stat().st_size


def _write(path: Path, size: int, messages: Iterator[bytes]) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        while file.tell() < size and (message := next(messages, b"")):
            file.write(message)
        if file.tell() != size:
            raise damaged()

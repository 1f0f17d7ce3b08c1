"""Which column of a summary file holds what, and above all which allele the effect belongs to."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from qpd.custodian.wording import did_you_mean, flag, listed, quoted
from qpd.errors import InputError
from qpd.replication.column_names import (
    FREQUENCIES,
    KNOWN_NAMES,
    PAIRS,
    ROLES,
    TOOLS,
    USUAL_NAMES,
    Tool,
)
from qpd.stats.variables import variable_key

_EFFECT_ROLES = ("odds_ratio", "log_odds", "beta")

Scale = Literal["log odds", "linear", "either", "z"]


class Layout(NamedTuple):
    tool: str | None
    header: Sequence[str]
    places: Mapping[str, int]
    """By role."""
    names: Sequence[int]
    """The columns that name a variant, best first."""
    alternate: int | None
    """PLINK 2's ALT. The other allele is whichever of REF and ALT is not A1."""
    scale: Scale
    """What the header says of the effects. A plain BETA may be of `either` kind."""

    def column(self, role: str) -> str:
        return self.header[self.places[role]]


def known_names(cells: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How many different cells are names that a summary file's header would have."""
    return len({*map(_key, cells)} & {*KNOWN_NAMES, *map(_key, chosen.values())} - {""})


def layout_of(header: Sequence[str], chosen: Mapping[str, str]) -> Layout:
    """`chosen` has the user's own word, from a role to a column's name."""
    columns = _Columns(header, chosen)
    keys, stated, tool = columns.keys, columns.stated, _tool_of(columns.keys)
    preferred = dict(tool.columns) if tool else {}
    tools_allele = tool.signature.split()[0] if tool else None
    allele = columns.find("effect_allele")
    if allele is None and tools_allele:
        allele = columns.find("effect_allele", tools_allele)
    if allele is None:
        allele = _lone_allele(header, keys)
    # These two depend on which column holds the effect allele, and so may differ from the tool's.
    pairs = (pair.split() for pair in PAIRS)
    partners = {name for pair in pairs if keys[allele] in pair for name in pair} - {keys[allele]}
    implied = {"other_allele": " ".join(sorted(partners))}
    implied["frequency"] = FREQUENCIES.get(keys[allele], "")
    preferred = implied | preferred if keys[allele] == tools_allele else preferred | implied

    ignored = {"variant", "effect_allele"}
    for rivals in (_EFFECT_ROLES, ("p", "log10_p")):
        if named := {role for role in rivals if stated.get(role) is not None}:
            ignored |= set(rivals) - named
    found = {role: columns.find(role, preferred.get(role)) for role in ROLES if role not in ignored}
    places = {"effect_allele": allele} | {role: at for role, at in found.items() if at is not None}

    scale = _scale(tool, keys, stated)
    if "log_odds" in places or ("odds_ratio" in places and scale == "linear"):
        places.pop("beta", None)  # Someone has converted it.
    if "beta" not in places:
        scale = "log odds" if places.keys() & _EFFECT_ROLES else "z"
    alternate = keys.index("alt") if "alt" in keys and "reference" in places else None
    return _checked(
        Layout(tool.name if tool else None, header, places, columns.names(), alternate, scale)
    )


class _Columns:
    def __init__(self, header: Sequence[str], chosen: Mapping[str, str]) -> None:
        self._header, self.keys = header, [_key(name) for name in header]
        self.stated = _stated(header, chosen)

    def find(self, role: str, preferred: str | None = None) -> int | None:
        """The user's choice, else the first of `preferred`, else the one with a usual name."""
        if role in self.stated:
            return self.stated[role]
        best = next(filter(None, map(self._named, (preferred or "").split())), None)
        found = best or ([] if preferred == "none" else self._named(USUAL_NAMES[role]))
        if len(found) > 1:
            first, second = (self._header[place] for place in found[:2])
            raise InputError(
                f"Both {quoted(first)} and {quoted(second)} could be the column for {role}. Choose "
                f"one, as with {flag('column', f'{role}={first}')}, or rename the other."
            )
        return found[0] if found else None

    def names(self) -> list[int]:
        if "variant" not in self.stated:
            return self._named(USUAL_NAMES["variant"])[:2]
        return [] if (place := self.stated["variant"]) is None else [place]

    def _named(self, names: str) -> list[int]:
        found = (at for name in names.split() for at, key in enumerate(self.keys) if key == name)
        return [place for place in found if place not in self.stated.values()]


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", variable_key(name))


def _tool_of(keys: Sequence[str]) -> Tool | None:
    tool = next((each for each in TOOLS if set(each.signature.split()) <= set(keys)), None)
    # Other tools share PLINK 1.9's few names, and one that gives A2's frequency may count A2.
    is_about_a2 = not set(keys).isdisjoint(FREQUENCIES["a2"].split())
    return None if tool and tool.name == "PLINK 1.9" and is_about_a2 else tool


def _stated(header: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int | None]:
    keys = [variable_key(name).lstrip("#") for name in header]
    stated: dict[str, int | None] = {}
    for given, name in chosen.items():
        role, key = given.lower().replace("-", "_"), variable_key(name).lstrip("#")
        if role not in ROLES:
            raise InputError(
                f"--column takes ROLE=NAME, and {quoted(given)} is no role. "
                f"The roles are {', '.join(ROLES)}."
            )
        if keys.count(key) > 1:
            raise InputError(f"Two columns are named {quoted(name)}. Rename one.")
        if key not in (*keys, "none"):
            raise InputError(f"There is no column {quoted(name)}. {did_you_mean(name, header)}")
        stated[role] = keys.index(key) if key in keys else None
    return stated


def _lone_allele(header: Sequence[str], keys: Sequence[str]) -> int:
    """Tools disagree on which of two numbered alleles counts, so only a lone one is clear."""
    names = {"allele", "riskallele", *" ".join(PAIRS).split()}
    found = [place for place, key in enumerate(keys) if key in names]
    if len(found) == 1 and keys[found[0]] in ("a1", "allele1", "allele"):
        return found[0]
    if not found:
        raise InputError(
            "No column says which allele the effect belongs to, so the effects have no direction. "
            "Name it with --column effect_allele=NAME. PLINK's --assoc writes none for a measured "
            f"trait: use --linear. The columns are {listed(header, shown=20)}."
        )
    options = " or ".join(flag("column", f"effect_allele={header[place]}") for place in found[:4])
    raise InputError(
        "The header does not say which allele the effect belongs to, and tools differ in that. "
        f"Look it up in the study's notes, and give {options}."
    )


def _scale(tool: Tool | None, keys: Sequence[str], stated: Mapping[str, int | None]) -> Scale:
    """Of a column of betas."""
    name = tool and tool.name
    if name == "BOLT-LMM" or (name == "PLINK 2" and "tstat" in keys):
        return "linear"
    is_logistic = name == "PLINK 2" and "zstat" in keys and "beta" not in stated
    return "log odds" if is_logistic else "either"


def _checked(layout: Layout) -> Layout:
    has = layout.places.keys()
    lacking = None
    if not (layout.names or has >= {"chromosome", "position"}):
        lacking = "names or places the variants", "variant=NAME"
    elif not has & {*_EFFECT_ROLES, "z"}:
        lacking = "is known to hold the effect", "beta=NAME or --column odds_ratio=NAME"
    elif not has & {"p", "log10_p", "z", "se"}:
        lacking = "holds a p-value or a standard error", "p=NAME or --column log10_p=NAME"
    if lacking is None:
        return layout
    is_list = {"test", "effect"} <= set(map(_key, layout.header))
    raise InputError(
        f"No column {lacking[0]}. Name it with --column {lacking[1]}. "
        f"The columns are {listed(layout.header, shown=20)}."
        + (" If this is a list of requests, use `qpd request --file`." if is_list else "")
    )

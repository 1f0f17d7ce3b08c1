"""Which column of a summary file holds what, and above all which allele the effect belongs to."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from qpd.custodian.wording import did_you_mean, flag, listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_PLAIN = {
    "variant": "rsid snp rs rsnumber snpid markername markerid marker variantid variant id name",
    "chromosome": "chromosome chrom chr",
    "position": "basepairlocation position pos bp",
    "effect_allele": "effectallele ea testedallele codedallele",
    "other_allele": "otherallele noneffectallele nea oa noncodedallele",
    "reference": "ref",
    "frequency": "effectallelefrequency effectallelefreq eaf",
    "beta": "beta",
    "log_odds": "logor lnor logodds logoddsratio",
    "odds_ratio": "oddsratio or",
    "se": "standarderror se stderr sebeta logorse",
    "z": "z zscore zstat tstat",
    "chisq": "chisq",
    "p": "p pvalue pval",
    "log10_p": "neglog10pvalue neglog10p log10p mlog10p mlogp",
    "n": "n samplesize obsct nmiss",
    "test": "test",
    "trait": "trait phenotype pheno",
}
"""Each role's usual names, as `_key` writes them."""
ROLES = tuple(_PLAIN)
_EFFECT_ROLES = ("odds_ratio", "log_odds", "beta")

_PAIRS = ("a1 a2", "a1 a0", "allele1 allele2", "allele1 allele0", "alt ref", "allelea alleleb")
_FREQUENCIES = {
    "a1": "a1freq freqa1 af1 freq1",
    "a2": "a2freq freqa2 af2 freq2",
    "allele1": "a1freq freq1 afallele1",
    "allele2": "afallele2 freq2",
    "alt": "altfreq afalt altaf",
}
"""By allele column: the names that say whose frequency they are."""


class _Tool(NamedTuple):
    name: str
    signature: str
    """The columns that give it away. The first holds the effect allele."""
    columns: Mapping[str, str]
    """Where it departs from the usual names, best first."""


_TOOLS = (
    _Tool(
        "PLINK 2",
        "a1 id ref alt",
        {"other_allele": "omitted ax", "frequency": "a1freq a1ctrlfreq", "z": "zstat tstat"},
    ),
    _Tool("PLINK 2", "a1 id obsct", {"other_allele": "omitted ax"}),
    _Tool("PLINK 1.9", "a1 chr snp bp", {"frequency": "fu a1freq freqa1 eaf", "z": "stat z"}),
    _Tool(
        "REGENIE", "allele1 allele0 genpos log10p", {"position": "genpos", "reference": "allele0"}
    ),
    _Tool("BOLT-LMM", "allele1 allele0 pboltlmm", {"p": "pboltlmm"}),
    _Tool("BOLT-LMM", "allele1 allele0 pboltlmminf", {"p": "pboltlmminf"}),
    _Tool("BOLT-LMM", "allele1 allele0 plinreg", {"p": "plinreg", "chisq": "chisqlinreg"}),
    # SAIGE's Tstat is a score, and no z.
    _Tool("SAIGE", "allele2 allele1 afallele2", {"reference": "allele1", "z": ""}),
    _Tool(
        "METAL", "allele1 allele2 markername effect stderr", {"beta": "effect", "log10_p": "logp"}
    ),
    _Tool(
        "METAL", "allele1 allele2 markername weight zscore", {"n": "n weight", "log10_p": "logp"}
    ),
    _Tool("GWAS-SSF", "effectallele otherallele basepairlocation", {}),
)
_KNOWN_NAMES = {
    name
    for names in (*_PLAIN.values(), *_PAIRS, *(tool.signature for tool in _TOOLS))
    for name in names.split()
}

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
    return len({*map(_key, cells)} & {*_KNOWN_NAMES, *map(_key, chosen.values())} - {""})


def layout_of(header: Sequence[str], chosen: Mapping[str, str]) -> Layout:
    keys = [_key(name) for name in header]
    stated = _stated(header, chosen)
    tool = _tool_of(keys)

    def matching(names: str) -> list[int]:
        found = (place for name in names.split() for place, key in enumerate(keys) if key == name)
        return [place for place in found if place not in stated.values()]

    def only(role: str, found: list[int]) -> int | None:
        if len(found) > 1:
            first, second = (header[place] for place in found[:2])
            raise InputError(
                f"Both {quoted(first)} and {quoted(second)} could be the column for {role}. Choose "
                f"one, as with {flag('column', f'{role}={first}')}, or rename the other."
            )
        return found[0] if found else None

    def find(role: str, preferred: str | None = None) -> int | None:
        if role in stated:
            return stated[role]
        if tool and role in tool.columns:
            preferred = tool.columns[role]
        if preferred == "":
            return None
        best = next(filter(None, map(matching, (preferred or "").split())), None)
        return only(role, best or matching(_PLAIN[role]))

    allele = find("effect_allele")
    if allele is None:
        allele = only("effect_allele", matching(tool.signature.split()[0] if tool else ""))
    if allele is None:
        allele = _lone_allele(header, keys)
    scale = _scale(tool, keys, stated)
    if tool and keys[allele] != tool.signature.split()[0]:  # Its other columns are then turned too.
        kept = {r: n for r, n in tool.columns.items() if r not in ("frequency", "other_allele")}
        tool = tool._replace(columns=kept)
    pairs = (pair.split() for pair in _PAIRS)
    partners = (name for pair in pairs if keys[allele] in pair for name in pair)
    found = {
        "effect_allele": allele,
        "other_allele": find(
            "other_allele", " ".join(sorted({*partners} - {keys[allele]})) or None
        ),
        "frequency": find("frequency", _FREQUENCIES.get(keys[allele])),
    }
    found |= {role: find(role) for role in ROLES if role not in (*found, "variant")}
    if effect := next((role for role in _EFFECT_ROLES if stated.get(role) is not None), None):
        found |= dict.fromkeys({*_EFFECT_ROLES} - {effect})
    if stated.get("p") is not None or stated.get("log10_p") is not None:
        found |= {role: stated.get(role) for role in ("p", "log10_p")}
    places = {role: place for role, place in found.items() if place is not None}
    names = matching(_PLAIN["variant"])[:2] if "variant" not in stated else [stated["variant"]]
    if "log_odds" in places or ("odds_ratio" in places and scale == "linear"):
        places.pop("beta", None)  # Someone has converted it.
    if "beta" not in places:
        scale = "log odds" if places.keys() & _EFFECT_ROLES else "z"
    alternate = keys.index("alt") if "alt" in keys and "reference" in places else None
    named = [place for place in names if place is not None]
    return _checked(Layout(tool and tool.name, header, places, named, alternate, scale))


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", variable_key(name))


def _tool_of(keys: Sequence[str]) -> _Tool | None:
    tool = next((each for each in _TOOLS if set(each.signature.split()) <= set(keys)), None)
    # Other tools share PLINK 1.9's few names, and one that gives A2's frequency may count A2.
    is_about_a2 = not set(keys).isdisjoint(_FREQUENCIES["a2"].split())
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
    names = {"allele", "riskallele", *" ".join(_PAIRS).split()}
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


def _scale(tool: _Tool | None, keys: Sequence[str], stated: Mapping[str, int | None]) -> Scale:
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

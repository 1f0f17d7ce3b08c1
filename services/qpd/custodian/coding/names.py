"""What a column's name suggests about its content."""

import re

from qpd.stats.variables import variable_key

_PERSON = "sample|subject|subj|participant|patient|person|individual|indiv|respondent|donor|record"
_IDS = (
    re.compile("iid"),
    re.compile("id|eid|usubjid|identifier"),
    re.compile(f"({_PERSON})(id|identifier|no|nr|num|number|code|name)|id({_PERSON})|subjid|seqn"),
)
_MAYBE_ID = re.compile(f"{_PERSON}|pid|uid|uuid|mrn|barcode|studyid|caseid")
_IDENTIFYING = re.compile(
    r".*\b(id|ids|identifier|name|surname|ssn|phone|email)|fid|pat|mat|.*(patient|family)id"
)
_VARIANT = re.compile(
    r"(rs|snp|exm|kgp|affx)[-_. ]?[0-9]+.*|(chr[0-9xym]{1,2}t?[:_]|[0-9xy]{1,2}:)[0-9]+.*"
)
_STATUS = re.compile(
    r".*(status|pheno|affect|disease|diagnos|outcome|casecont|casectrl).*"
    r"|(is)?cases?|cc|aff|dx|y|trait|event|sex|gender"
)
_NO_CASE_STATUS = re.compile(".*(smok|marit|employ|menopaus|carrier|alcohol|drink|econom|vaccin).*")
_SEX = re.compile("(genetic|reported|inferred|biological)?(sex|gender)(atbirth|code)?")
_BATCH = re.compile(
    ".*(batch|plate|array|chip|wave|visit|round|phase|version|instance|hosp(ital)?|clinic|region)"
    "(id|no|nr|num|number|code)?"
)
_SIGNED = re.compile(".*(change|diff|delta|gain|loss|resid|balance|offset|temp).*")
_BIOBANK_FIELD = re.compile(
    r"[fx]?[._]?[0-9]+[-._][0-9][._][0-9]+|(.*\.)?p[0-9]+_i[0-9](_a[0-9]+)?"
)
_PLACE = re.compile(
    r"(study|recruitment|assessment)?(site|cent(re|er)|country|cohort)(id|code|name)?|study"
)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", variable_key(name))


def id_rank(name: str) -> int | None:
    """How plainly the name says that this is the person's ID. The lower, the plainer."""
    letters = _letters(name)
    return next((rank for rank, form in enumerate(_IDS) if form.fullmatch(letters)), None)


def may_be_id(name: str) -> bool:
    return bool(_MAYBE_ID.fullmatch(_letters(name)))


def is_identifying(name: str) -> bool:
    words = re.sub(r"[\W_]+", " ", re.sub("(?<=[a-z])(?=I[Dd]$|Name$)", " ", name)).lower().strip()
    return id_rank(name) is not None or may_be_id(name) or bool(_IDENTIFYING.fullmatch(words))


def is_variant(name: str) -> bool:
    return bool(_VARIANT.fullmatch(variable_key(name)))


def is_place(name: str) -> bool:
    return bool(_PLACE.fullmatch(_letters(name)))


def is_batch(name: str) -> bool:
    """Whether its numbers name places or occasions, and so differ between deposits."""
    return is_place(name) or bool(_BATCH.fullmatch(_letters(name)))


def is_component(name: str) -> bool:
    return bool(re.fullmatch("(pca?|ev|mds)[0-9]+", _letters(name)))


def is_date(name: str) -> bool:
    return bool(re.fullmatch("date.*|.*date|dob|birthday", _letters(name)))


def is_sex(name: str) -> bool:
    return bool(_SEX.fullmatch(_letters(name)))


def may_be_negative(name: str) -> bool:
    return bool(_SIGNED.fullmatch(_letters(name)))


def is_biobank_field(name: str) -> bool:
    """UK Biobank's, such as `1160-0.0`, `f.1160.0.0` or `p1160_i0`."""
    return bool(_BIOBANK_FIELD.fullmatch(variable_key(name)))


def is_case_status(name: str) -> bool:
    return is_status(name) and not is_sex(name) and not _NO_CASE_STATUS.fullmatch(_letters(name))


def is_status(name: str) -> bool:
    return bool(_STATUS.fullmatch(_letters(name)))

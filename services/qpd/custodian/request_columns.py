"""Tells the options in a request list from columns of its author's own."""

import re
from collections.abc import Collection, Sequence

from qpd.custodian.wording import nearest, quoted
from qpd.errors import InputError

_OTHER_NAMES = {
    "variant": ("snp", "rsid", "rs_id", "rs", "marker", "markername"),
    "effect_allele": ("allele", "a1", "ea", "allele1", "risk_allele", "tested_allele"),
    "frequency": ("freq", "maf", "eaf", "af", "raf", "a1_freq", "effect_allele_frequency"),
    "phenotype": ("pheno", "outcome"),
    "alternative": ("side", "sided", "tail", "tails", "direction"),
    "covariates": ("covar", "covars", "cov", "covs", "adjust", "adjust_for"),
    "where": ("subgroup", "subset", "filter"),
    "effect": ("effect_size", "or"),
    "max_cost": ("cost", "budget"),
}
_P_VALUE = re.compile(r"p|p[._]?val(ue)?|(neg_)?log_?10_?p(_value)?|p_bolt_lmm(_inf)?")
_ALLELE = re.compile(r"a1|allele[12]|effect_allele")


def own_columns(fields: Sequence[str], options: Collection[str]) -> list[str]:
    """Raises if one may be meant as an option that the list lacks."""
    own = [field for field in fields if field and field not in options]
    lacking = [option for option in options if option not in fields]
    for field in own:
        meant = next((name for name in lacking if field in _OTHER_NAMES.get(name, ())), None)
        if meant := meant or nearest(field, lacking, cutoff=0.72) or _one_slip(field, lacking):
            raise InputError(
                f"{quoted(field)} is not an option here. Did you mean {quoted(meant)}? "
                f"If it is a column of your own, name it {quoted(f'my {field} notes')} or the like."
            )
    return own


def _one_slip(field: str, options: Sequence[str]) -> str | None:
    """Short names are too alike for a measure of likeness: this finds `um` and `po`."""
    spelled = sorted(field.replace("o", "0"))
    return next((each for each in options if sorted(each.replace("o", "0")) == spelled), None)


def is_summary_statistics(fields: Sequence[str]) -> bool:
    return any(map(_P_VALUE.fullmatch, fields)) and any(map(_ALLELE.fullmatch, fields))

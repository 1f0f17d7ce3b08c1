"""What each tool, and people, call the columns of a summary file."""

from collections.abc import Mapping
from typing import NamedTuple

USUAL_NAMES = {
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
"""Each role's usual names, in lower case and with only letters and digits."""
ROLES = tuple(USUAL_NAMES)

PAIRS = ("a1 a2", "a1 a0", "allele1 allele2", "allele1 allele0", "alt ref", "allelea alleleb")
FREQUENCIES = {
    "a1": "a1freq freqa1 af1 freq1",
    "a2": "a2freq freqa2 af2 freq2",
    "allele1": "a1freq freq1 afallele1",
    "allele2": "afallele2 freq2",
    "alt": "altfreq afalt altaf",
}
"""By allele column: the names that say whose frequency they are."""


class Tool(NamedTuple):
    name: str
    signature: str
    """The columns that give it away. The first holds the effect allele."""
    columns: Mapping[str, str]
    """Where it departs from the usual names, best first."""


TOOLS = (
    Tool(
        "PLINK 2",
        "a1 id ref alt",
        {"other_allele": "omitted ax", "frequency": "a1freq a1ctrlfreq", "z": "zstat tstat"},
    ),
    Tool("PLINK 2", "a1 id obsct", {"other_allele": "omitted ax"}),
    Tool("PLINK 1.9", "a1 chr snp bp", {"frequency": "fu a1freq freqa1 eaf", "z": "stat z"}),
    Tool(
        "REGENIE", "allele1 allele0 genpos log10p", {"position": "genpos", "reference": "allele0"}
    ),
    Tool("BOLT-LMM", "allele1 allele0 pboltlmm", {"p": "pboltlmm"}),
    Tool("BOLT-LMM", "allele1 allele0 pboltlmminf", {"p": "pboltlmminf"}),
    Tool("BOLT-LMM", "allele1 allele0 plinreg", {"p": "plinreg", "chisq": "chisqlinreg"}),
    # SAIGE's Tstat is a score, and no z.
    Tool("SAIGE", "allele2 allele1 afallele2", {"reference": "allele1", "z": "none"}),
    Tool(
        "METAL", "allele1 allele2 markername effect stderr", {"beta": "effect", "log10_p": "logp"}
    ),
    Tool("METAL", "allele1 allele2 markername weight zscore", {"n": "n weight", "log10_p": "logp"}),
    Tool("GWAS-SSF", "effectallele otherallele basepairlocation", {}),
)
KNOWN_NAMES = {
    name
    for names in (*USUAL_NAMES.values(), *PAIRS, *(tool.signature for tool in TOOLS))
    for name in names.split()
}

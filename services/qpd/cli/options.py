"""The options for a design, for a test's variables, and for reading a file."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from qpd.cli.genotype_options import GenotypeFlags
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.custodian.options import ReadOptions

RulesOption = Annotated[
    int | None, Option(metavar="1|2", help="The version of the rules (QPD_RULES). By default 2.")
]


def _design(text: str, *names: str) -> object:
    return Option(*names, help=text, rich_help_panel="Design", show_default=False)


def _variable(text: str, metavar: str = "NAME") -> object:
    return Option(help=text, metavar=metavar, rich_help_panel="Variables", show_default=False)


def _reading(text: str, metavar: str, *names: str) -> object:
    panel = "Reading the file"
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


@dataclass(frozen=True)
class DesignFlags:
    effect: Annotated[float | None, _design("The effect to detect: see `qpd tests`.")] = None
    power: Annotated[float | None, _design("The chance of detecting it, such as 0.8.")] = None
    alternative: Annotated[str | None, _design("two-sided (the default), greater or less.")] = None
    usable: Annotated[float | None, _design("The share of rows expected to be complete.")] = None
    share: Annotated[float | None, _design("The first group's, or the cases', share.")] = None
    frequency: Annotated[float | None, _design("The allele's or outcome's frequency.")] = None
    df: Annotated[int | None, _design("Degrees of freedom, for chi2.")] = None
    groups: Annotated[int | None, _design("The number of groups, for anova.")] = None
    event_share: Annotated[float | None, _design("The share with an event, for logrank.")] = None
    trait: Annotated[
        str | None, _design("measured, for snp on a measured trait where no phenotype is named.")
    ] = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def complete(self) -> dict[str, Any]:
        if self.effect is None or self.power is None:
            raise InputError("Give both --effect and --power. `qpd quote TEST` shows a menu.")
        return self.given()


@dataclass(frozen=True)
class VariableFlags:
    column: Annotated[str | None, _variable("The variable to test.")] = None
    other: Annotated[str | None, _variable("Its pair, for paired-t and correlation.")] = None
    by: Annotated[str | None, _variable("The variable that makes the groups.")] = None
    predictor: Annotated[str | None, _variable("The predictor, for regression.")] = None
    event: Annotated[str | None, _variable("Whether the event was seen, for logrank.")] = None
    variant: Annotated[str | None, _variable("The variant, for snp.")] = None
    phenotype: Annotated[str | None, _variable("Case status or a measured trait, for snp.")] = None
    covariates: Annotated[
        list[str] | None, _variable("Variables to adjust for, or ranges such as PC1-PC10.", "A,B")
    ] = None
    categorical: Annotated[
        list[str] | None, _variable("Covariates whose numbers are codes of categories.", "A,B")
    ] = None
    where: Annotated[str | None, _variable("Test only in this subgroup.", "NAME=VALUE")] = None
    effect_allele: Annotated[str | None, _variable("The allele to count.", "ALLELE")] = None
    mu: Annotated[float | None, _variable("The mean under the null.", "NUMBER")] = None
    sigma: Annotated[float | None, _variable("The known standard deviation.", "NUMBER")] = None
    p0: Annotated[float | None, _variable("The proportion under the null.", "NUMBER")] = None
    independent: Annotated[
        bool | None,
        Option("--independent", help="Leave out your own rows.", rich_help_panel="Variables"),
    ] = None

    def given(self) -> dict[str, Any]:
        values = asdict(self)
        for name in ("covariates", "categorical"):
            values[name] = ",".join(values[name] or ()) or None
        return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class TextFlags:
    """For any table."""

    sheet: Annotated[str | None, _reading("The worksheet of a workbook.", "NAME")] = None
    encoding: Annotated[str | None, _reading("Such as cp1252.", "NAME")] = None
    delimiter: Annotated[str | None, _reading("What separates the cells.", "CHAR")] = None
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,", "CHAR")] = None

    def options(self) -> "ReadOptions":
        from qpd.custodian.options import ReadOptions

        return ReadOptions(**asdict(self))


@dataclass(frozen=True)
class DataFlags(GenotypeFlags, TextFlags):
    """For a deposit."""

    id_column: Annotated[
        str | None, _reading("The column that names each person, or none.", "NAME")
    ] = None
    phenotypes: Annotated[
        list[Path] | None, _reading("A table to join by ID. Repeat it for more.", "FILE")
    ] = None
    missing: Annotated[
        list[str] | None,
        _reading("Another mark of a missing cell. NAME=TEXT for one column.", "TEXT"),
    ] = None
    kind: Annotated[
        list[str] | None,
        _reading("Read a column as number, category, genotype or status, or skip it.", "NAME=KIND"),
    ] = None
    case: Annotated[list[str] | None, _reading("The value that marks a case.", "NAME=VALUE")] = None
    scale: Annotated[
        list[str] | None, _reading("Multiply a column, to convert its units.", "NAME=FACTOR")
    ] = None
    confirm: Annotated[
        list[str] | None, _reading("A column is right, though unlike the ledger's.", "NAME")
    ] = None
    site: Annotated[
        str | None, _reading("The site of every row: an earlier site, or a new one.", "NAME")
    ] = None
    site_column: Annotated[
        str | None, _reading("The column that names each row's site, or none.", "NAME")
    ] = None

    def options(self) -> "ReadOptions":
        from qpd.custodian.options import ReadOptions

        values: dict[str, Any] = asdict(self)
        for name in ("missing", "confirm"):
            values[name] = tuple(values[name] or ())
        for name in ("kind", "case", "scale"):
            values[f"{name}s"] = _pairs(f"--{name}", values.pop(name))
        return ReadOptions(**values)


def public_key_text(given: str | None) -> str | None:
    """A public key is given as hex, or as the file that holds it."""
    if given is None or (len(given) == 64 and given.isalnum() and not Path(given).exists()):
        return given
    try:
        with Path(given).open(encoding="utf-8-sig", errors="replace") as file:
            return file.read(10_000)
    except OSError as error:
        raise InputError(
            f"{given!r} is neither 64 hex digits nor a file that can be read: {error.strerror}."
        ) from None


def _pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    from qpd.custodian.wording import name_and_value

    pairs: dict[str, str] = {}
    for text in given or ():
        name, value = name_and_value(text)
        if not (name and value):
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name!r} both {pairs[name]!r} and {value!r}. Keep one.")
    return pairs

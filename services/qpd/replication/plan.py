"""What a replication would test, what it leaves out, and the most that it can cost."""

from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

SkipReason = Literal[
    "same_region",
    "already_tested",
    "absent",
    "other_alleles",
    "unclear_strand",
    "unclear_variant",
    "incomplete",
    "no_informing_rows",
    "no_price",
    "beyond_top",
]


class Skip(NamedTuple):
    reason: SkipReason
    message: str


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Skipped(_Model):
    row: int
    name: str
    log_p_value: float
    reason: SkipReason
    message: str


class Original(_Model):
    """A hit as the study reports it."""

    row: int
    name: str
    place: str | None
    effect_allele: str
    estimate: float = Field(description="An odds ratio, or a change in the trait per allele.")
    interval: tuple[float, float] = Field(description="95%, and not adjusted for selection.")
    log_p_value: float


class PlannedTest(_Model):
    variant: str = Field(description="The ledger's name for it.")
    effect_allele: str = Field(description="The study's, as it is written on the ledger's strand.")
    alternative: Literal["greater", "less"]
    effect: float = Field(description="Shrunk. An odds ratio, or standard deviations per allele.")
    original: Original
    note: str | None = None
    sent: bool = Field(default=False, description="It is on record under this ID already.")
    cost: int = Field(description="If it were the next request. Once sent, what it cost.")
    most_so_far: int = Field(description="The most that it and the tests before it can cost.")


class ReplicationPlan(_Model):
    member: str
    phenotype: str
    measure: str = Field(description="What the original estimates are.")
    is_odds_ratio: bool
    same_units: bool = Field(description="If not, the study's estimates are standardised.")
    power: float
    independent: bool
    format: str | None = Field(description="The tool whose layout the file has.")
    columns: dict[str, str] = Field(description="The column that was read for each role.")
    rows: int
    threshold: float
    hits: int
    tests: list[PlannedTest]
    skipped: list[Skipped] = Field(description="The strongest 1,000 for each reason.")
    skipped_counts: dict[SkipReason, int]
    max_cost: int = Field(description="The most that the tests can cost in all.")
    spent: int = Field(description="Of that, by the tests that were sent under this ID before.")
    money: str | None
    currency: str | None
    credits: int
    shortfall: int = Field(description="The credits that would be lacking at the worst.")
    notes: list[str]

"""How a deposit's files were turned into its values. Importing this loads no data library."""

from pydantic import BaseModel


class Reading(BaseModel):
    """An amendment may be written as those files were. Variables are given by their keys."""

    codes: dict[str, dict[str, str]] = {}
    """Of a variable with two values: each code's level, if that is another. Empty for missing."""
    scales: dict[str, float] = {}
    missing: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    turned: dict[str, str] = {}
    """A variant's answer to --strand or --counts, given or inferred, unless it was `same`."""
    doubled: bool = False
    """Whether men had 0 or 1 on X."""
    hard_calls: bool = False

    def with_amendment(self, later: "Reading") -> "Reading":
        return Reading(
            codes=later.codes | self.codes,
            scales=later.scales | self.scales,
            missing=tuple(dict.fromkeys((*self.missing, *later.missing))),
            skipped=self.skipped,
            turned=later.turned | self.turned,
            doubled=self.doubled or later.doubled,
            hard_calls=self.hard_calls,
        )

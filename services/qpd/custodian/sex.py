"""Which variable plainly is sex. An audit repeats the choice, so it belongs to the rules."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from qpd.custodian.storage.reader import Catalogue
from qpd.custodian.store import SampleStore
from qpd.stats.variables import SEX_NAMES, Variable, variable_key

if TYPE_CHECKING:
    from qpd.stats.column import Column

ReadColumns = Callable[[Sequence[str]], Mapping[str, "Column"]]

_PAIRS = (("female", "male"), ("f", "m"), ("woman", "man"), ("women", "men"), ("1", "2"))


def sex_column(store: SampleStore, digests: Sequence[str], read: ReadColumns) -> "Column | None":
    """It has two values. Any further one, such as "unknown", counts as missing."""
    import numpy as np

    from qpd.stats.column import Column

    with store.opened(digests) as deposits:
        found = [each.variable() for each in map(Catalogue(deposits).find, SEX_NAMES) if each]
    for variable in found:
        if not (pair := _two_sexes(variable)):
            continue
        values = read([variable.name])[variable.name].values
        codes = map(variable.levels.index if variable.kind == "category" else float, pair)
        return Column(
            Variable(name=variable.name, kind="category", levels=pair),
            np.select([values == code for code in codes], [0.0, 1.0], np.nan),
        )
    return None


def _two_sexes(variable: Variable) -> tuple[str, ...]:
    if variable.kind == "genotype":
        return ()
    if len(variable.levels) == 2:
        return variable.levels
    levels = {variable_key(level): level for level in variable.levels}
    pair = next((pair for pair in _PAIRS if levels.keys() >= set(pair)), ())
    return tuple(levels[key] for key in pair)

"""Which site each stored row belongs to."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qpd.custodian.store import SampleStore

if TYPE_CHECKING:
    from qpd.stats.sample import Codes


def sites_of(store: SampleStore, digests: Sequence[str]) -> list["Codes"]:
    """For each deposit, the site of each of its rows. Later deposits change no site's number."""
    import numpy as np

    with store.opened(digests) as deposits:
        return [np.full(each.manifest.rows, site) for site, each in enumerate(deposits)]

"""Which site each stored row belongs to. Importing this loads no data library."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qpd.custodian.store import SampleStore
    from qpd.stats.sample import Codes


def sites_of(store: "SampleStore", digests: Sequence[str]) -> list["Codes"]:
    """For each deposit, the site of each of its rows. Later deposits change no site's number.

    `digests` are the ledger's deposits from the first, in order.
    """
    from qpd.custodian.sites.register import SiteRegister

    with store.opened(digests) as deposits:
        return SiteRegister(deposits).of_rows


def remaining_sites(store: "SampleStore", digests: Sequence[str]) -> list["Codes"]:
    """The same, without erased rows."""
    with store.opened(digests) as deposits:
        pairs = zip(sites_of(store, digests), deposits, strict=True)
        return [sites[: reader.manifest.remaining] for sites, reader in pairs]

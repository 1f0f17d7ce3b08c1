"""`Ledger.replicate`: a study's hits, planned and then requested as one list."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from qpd.client.asking import check_names, new_id
from qpd.client.connection import held_state, safe_to_retry
from qpd.client.proving import LedgerProver
from qpd.custodian.options import ReadOptions
from qpd.custodian.store import DataSource
from qpd.replication.options import Progress, StudyKeywords, StudyOptions

if TYPE_CHECKING:
    from qpd.replication.plan import ReplicationPlan
    from qpd.replication.results import Replication

_PASSED_ON = ("covariates", "categorical", "where", "usable", "share", "independent", "label")


class ReplicateKeywords(StudyKeywords, total=False):
    covariates: str | Sequence[str] | None
    categorical: str | Sequence[str] | None
    where: str | None
    usable: float | None
    share: float | None
    independent: bool
    label: str | None
    member: str | None
    id: str | None
    max_cost: int | None
    """For the whole list."""
    reading: ReadOptions | None
    progress: Progress | None
    on_plan: Callable[["ReplicationPlan"], None] | None
    """Called before anything is requested. If it raises, nothing is."""


class LedgerReplicator(LedgerProver):
    @overload
    def replicate(
        self,
        study: DataSource,
        *,
        phenotype: str,
        power: float,
        yes: Literal[False] = False,
        **options: Unpack[ReplicateKeywords],
    ) -> "ReplicationPlan": ...

    @overload
    def replicate(
        self,
        study: DataSource,
        *,
        phenotype: str,
        power: float,
        yes: Literal[True],
        **options: Unpack[ReplicateKeywords],
    ) -> "Replication": ...

    def replicate(
        self,
        study: DataSource,
        *,
        phenotype: str,
        power: float,
        yes: bool = False,
        **options: Unpack[ReplicateKeywords],
    ) -> "ReplicationPlan | Replication":
        """Plan a test of each region's lead in a file or DataFrame of summary statistics.

        That costs nothing. With `yes`, the tests are requested, and never cost more in all than
        the plan's `max_cost`. With an `id`, the same call can be made again after a crash.
        """
        from qpd.client.replication_list import ReplicationList
        from qpd.replication.planning import study_in

        given: dict[str, Any] = {name: each for name, each in options.items() if each is not None}
        check_names(given, tuple(ReplicateKeywords.__annotations__))
        settings = StudyOptions(
            **{n: given[n] for n in StudyKeywords.__annotations__ if n in given}
        )
        progress = options.get("progress") or (lambda *_: None)
        self._refresh()
        with held_state(self._connection) as state:
            member = options.get("member")
            member = self._acting(member) if yes else self._payer(state.core, member)
        shared = {"phenotype": phenotype, "power": power, "member": member, "independent": True}
        shared |= {name: given[name] for name in _PASSED_ON if name in given}
        id, limit = options.get("id") or new_id(), options.get("max_cost")
        requests = ReplicationList(self._connection, id, shared, limit, needs_key=yes)
        reading = options.get("reading") or ReadOptions()
        found = study_in(study, reading, settings, requests.power, requests, progress)
        self._refresh()  # Reading a long file takes a while.
        plan = requests.plan(found, settings.threshold, progress)
        if on_plan := options.get("on_plan"):
            on_plan(plan)
        if not yes:
            return plan
        with safe_to_retry(id):
            return requests.send(plan, progress)

"""A Quality Preserving Database. Start with `Ledger.create` or `Ledger.open`."""

import importlib
from typing import TYPE_CHECKING

from qpd.errors import InputError, IntegrityError, QpdError, Refused, Unavailable

if TYPE_CHECKING:
    from qpd.audit.consistency import Comparison
    from qpd.audit.receipts import Verified
    from qpd.audit.result import AuditResult, Finding
    from qpd.client.answers import (
        Changed,
        Confirmation,
        Deposited,
        HistoryEntry,
        Offered,
        Outcome,
        Status,
    )
    from qpd.client.asking import log_level
    from qpd.client.auditing import audit_file
    from qpd.client.backup import BackedUp
    from qpd.client.backup_restore import Restored, restore_backup
    from qpd.client.comparing import compare_checkpoints
    from qpd.client.ledger import Ledger
    from qpd.client.proving import verify_receipt
    from qpd.custodian.options import DataSummary, ReadOptions
    from qpd.ledger.quotes import Menu, Quote
    from qpd.replication.plan import ReplicationPlan
    from qpd.replication.results import Replication

__all__ = [
    "AuditResult",
    "BackedUp",
    "Changed",
    "Comparison",
    "Confirmation",
    "DataSummary",
    "Deposited",
    "Finding",
    "HistoryEntry",
    "InputError",
    "IntegrityError",
    "Ledger",
    "Menu",
    "Offered",
    "Outcome",
    "QpdError",
    "Quote",
    "ReadOptions",
    "Refused",
    "Replication",
    "ReplicationPlan",
    "Restored",
    "Status",
    "Unavailable",
    "Verified",
    "audit_file",
    "compare_checkpoints",
    "log_level",
    "restore_backup",
    "verify_receipt",
]

_MODULES = {
    "AuditResult": "audit.result",
    "Finding": "audit.result",
    "Verified": "audit.receipts",
    "audit_file": "client.auditing",
    "verify_receipt": "client.proving",
    "BackedUp": "client.backup",
    "Restored": "client.backup_restore",
    "restore_backup": "client.backup_restore",
    "Comparison": "audit.consistency",
    "compare_checkpoints": "client.comparing",
    "Ledger": "client.ledger",
    "log_level": "client.asking",
    "Menu": "ledger.quotes",
    "Quote": "ledger.quotes",
    "Replication": "replication.results",
    "ReplicationPlan": "replication.plan",
    "DataSummary": "custodian.options",
    "ReadOptions": "custodian.options",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that importing one part of the package does not import the rest.
        if name not in __all__:
            raise AttributeError(f"module 'qpd' has no attribute {name!r}")
        return getattr(importlib.import_module(f"qpd.{_MODULES.get(name, 'client.answers')}"), name)

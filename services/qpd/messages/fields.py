"""The constrained scalars that commands and events are made of."""

from typing import Annotated

from pydantic import AfterValidator, Field, StringConstraints

from qpd.messages.keys import check_public_key
from qpd.stats.design import MAX_SAMPLES

FORMAT_VERSION = 3
"""The newest format of an event."""

MANAGER = "manager"
CUSTODIAN = "custodian"
PROCESSOR = "processor"

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"
ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}$"
LEDGER_PATTERN = r"^[0-9a-f]{32}$"

Name = Annotated[str, StringConstraints(pattern=NAME_PATTERN)]
CommandId = Annotated[str, StringConstraints(pattern=ID_PATTERN)]
LedgerId = Annotated[str, StringConstraints(pattern=LEDGER_PATTERN)]
Digest = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]
PublicKey = Annotated[Digest, AfterValidator(check_public_key)]
Signature = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{128}$")]
Text = Annotated[str, StringConstraints(max_length=500)]
Count = Annotated[int, Field(ge=0, le=MAX_SAMPLES)]
PositiveCount = Annotated[int, Field(ge=1, le=MAX_SAMPLES)]
EventNumber = Annotated[int, Field(ge=1, lt=2**53)]

"""An amendment or an erasure, until it is finished. Importing this loads no data library."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from qpd.custodian.storage.manifest import damaged
from qpd.messages.commands import DepositChange

CHANGE_FOLDER = "change"
CHANGE_FILE = "change.json"


Blanks = Literal["keep", "clear"]
"""What an empty cell does to a value that is stored."""


class ChangeSummary(BaseModel):
    """What an amendment or an erasure does. For the custodian: its notes may name people."""

    rows: int = Field(description="The people who were amended or erased.")
    deposits: dict[int, int] = Field(description="Those people, by their deposit's number.")
    cells: int = 0
    variables: dict[str, int] = Field(
        default={}, description="The values that changed in each variable, for the first 200."
    )
    added: int = Field(default=0, description="The variables that are new to the ledger.")
    notes: list[str] = []


class Change(BaseModel):
    """The fields of its command."""

    version: Literal[1] = 1
    kind: Literal["amend", "erase"]
    changes: tuple[DepositChange, ...]
    cells: int = 0
    added: int = 0
    variables: tuple[str, ...] | None = None


def read_change(folder: Path) -> Change | None:
    try:
        return Change.model_validate_json((folder / CHANGE_FILE).read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError) as error:
        raise damaged(folder, f"{CHANGE_FILE} cannot be read") from error

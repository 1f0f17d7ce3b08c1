"""Why a command is refused. The codes are stable; the sentences are for people and may change."""

from collections.abc import Mapping
from enum import StrEnum

Facts = dict[str, int | str]


class Reason(StrEnum):
    """In the order in which they are checked."""

    ID_REUSED = "id_reused"
    NOT_PERMITTED = "not_permitted"
    LEDGER_CLOSED = "ledger_closed"
    ALREADY_OPEN = "already_open"
    ALREADY_PAUSED = "already_paused"
    AWAITS_CUSTODIAN = "awaits_custodian"
    NOT_PAUSED = "not_paused"
    TOO_MANY_OUTCOMES = "too_many_outcomes"
    ALREADY_ADOPTED = "already_adopted"
    TESTS_OPEN = "tests_open"
    NAME_TAKEN = "name_taken"
    TOO_MANY_MEMBERS = "too_many_members"
    UNKNOWN_MEMBER = "unknown_member"
    DUPLICATE_DEPOSIT = "duplicate_deposit"
    TOO_FEW_ROWS = "too_few_rows"
    TOO_MANY_ROWS = "too_many_rows"
    INVALID_CHANGE = "invalid_change"
    VARIABLE_CHANGED = "variable_changed"
    INVALID_FACTS = "invalid_facts"
    NO_DATA = "no_data"
    INVALID_DESIGN = "invalid_design"
    UNKNOWN_VARIABLE = "unknown_variable"
    INVALID_QUESTION = "invalid_question"
    QUEUE_FULL = "queue_full"
    MEMBER_REVOKED = "member_revoked"
    ALREADY_TESTED = "already_tested"
    NO_INFORMING_ROWS = "no_informing_rows"
    NO_PRICE = "no_price"
    NO_VALUES_YET = "no_values_yet"
    ABOVE_MAX_COST = "above_max_cost"
    INSUFFICIENT_CREDITS = "insufficient_credits"
    WITHDRAWN = "withdrawn"
    UNKNOWN_REQUEST = "unknown_request"
    NOT_QUEUED = "not_queued"
    NOT_OPEN = "not_open"
    INVALID_OUTCOME = "invalid_outcome"
    NOT_OVERDUE = "not_overdue"
    STALE_READINESS = "stale_readiness"


_SENTENCES = {
    Reason.ID_REUSED: "the ID {id} belongs to another command (event {event}). Choose a new ID.",
    Reason.NOT_PERMITTED: "{sender} may not send {command}.",
    Reason.LEDGER_CLOSED: "the manager has closed this ledger. It can still be read and audited.",
    Reason.ALREADY_OPEN: "this ledger is already open.",
    Reason.ALREADY_PAUSED: "the manager has already paused this ledger.",
    Reason.AWAITS_CUSTODIAN: "the manager has not paused this ledger. It waits for the custodian, "
    "and resumes by itself once that can run tests.",
    Reason.NOT_PAUSED: "this ledger is not paused.",
    Reason.TOO_MANY_OUTCOMES: "a ledger declares at most {limit} outcomes.",
    Reason.ALREADY_ADOPTED: "this ledger already has rules {rules}. Its schedule cannot change, "
    "so all that is left to adopt is more outcomes.",
    Reason.TESTS_OPEN: "the rules cannot change while tests are open ({open} now). "
    "Try again when they are settled.",
    Reason.NAME_TAKEN: "the name {name} is taken.",
    Reason.TOO_MANY_MEMBERS: "a ledger holds at most {limit} members.",
    Reason.UNKNOWN_MEMBER: "{name} is not a current member.",
    Reason.DUPLICATE_DEPOSIT: "these rows were already deposited, at event {event}.",
    Reason.TOO_FEW_ROWS: "the database starts with {initial} rows and this deposit has {rows}.",
    Reason.TOO_MANY_ROWS: "a ledger holds at most {limit} rows.",
    Reason.INVALID_CHANGE: "the change does not fit deposit {deposit} as it is on record.",
    Reason.VARIABLE_CHANGED: "the kind and existing levels of {name!r} cannot change.",
    Reason.INVALID_FACTS: "facts need rules 2, and must follow on from the last survey.",
    Reason.NO_DATA: "the ledger has no data yet. The custodian must make the first deposit.",
    Reason.INVALID_DESIGN: "the design cannot be priced.",
    Reason.UNKNOWN_VARIABLE: "there is no variable {name!r}.",
    Reason.INVALID_QUESTION: "the variables do not fit the test.",
    Reason.QUEUE_FULL: "the queue is full, at {limit} requests. Wait, then ask under a new ID.",
    Reason.MEMBER_REVOKED: "{member} was revoked while the request waited.",
    Reason.ALREADY_TESTED: "the result is already known. "
    "See request {request_id} of {member} (event {event}).",
    Reason.NO_INFORMING_ROWS: "by the catalogue's facts, too few {rows} could inform a test of "
    "{names}: no site has enough complete rows in which they vary. Ask again after more deposits, "
    "or state the design's shares if you know them.",
    Reason.NO_PRICE: "no database of up to {limit} rows gives that power at that effect. "
    "Ask for a larger effect or less power.",
    Reason.NO_VALUES_YET: "{name!r} came with a later deposit, from row {first_row} on, and this "
    "test would read only the first {samples}. Ask again when the database has grown.",
    Reason.ABOVE_MAX_COST: "this test costs {cost} samples, above the {max_cost} you allowed.",
    Reason.INSUFFICIENT_CREDITS: "this takes {cost} credits and {member} has {balance}, "
    "a shortfall of {shortfall}.",
    Reason.WITHDRAWN: "the request was withdrawn before its grant.",
    Reason.UNKNOWN_REQUEST: "{sender} has no request with the ID {request_id}.",
    Reason.NOT_QUEUED: "request {request_id} is {stage}. Only a waiting one can be withdrawn.",
    Reason.NOT_OPEN: "event {request} is not a test that awaits its outcome.",
    Reason.INVALID_OUTCOME: "the outcome breaks the rule on {rule}.",
    Reason.NOT_OVERDUE: "the test of event {request} has not missed its deadline.",
    Reason.STALE_READINESS: "the custodian's standing has changed since, at event {event}.",
}


def explain(reason: Reason, facts: Mapping[str, int | str], detail: str | None = None) -> str:
    """The sentence that follows "Refused: "."""
    if detail:
        return detail
    try:
        return _SENTENCES[reason].format_map(facts)
    except KeyError:
        return f"{reason.value} {dict(facts)}"

"""A dishonest processor: it holds the log's key and writes whatever it likes."""

from contextlib import suppress

from qpd.errors import IntegrityError
from qpd.ledger.evolve import evolve
from qpd.ledger.position import Position
from qpd.ledger.turns import next_turn
from qpd.messages import commands
from qpd.messages.events import Event, TestRequested
from qpd.messages.records import parse_record, seal
from tests.support.scenario import Scenario, key_of


def forge(ledger, body, cause, key=None):
    """Append a well chained, well signed event to a scenario. Returns its number."""
    _, state, chain = ledger.position
    event = Event(chain.size + 1, ledger.time_ms, body, cause)
    record = seal(event, chain.head, key or ledger.log_keys[state.core.processor_key])
    with suppress(IntegrityError):
        state = evolve(state, event)
    ledger.position = Position(ledger.ledger, state, chain.extended(record))
    ledger.records.append(record)
    ledger.events.append(event)
    return event.number


def forge_turn(ledger, cheat, column="x40", **fields):
    """Put a real request on record, then answer it with `cheat(the honest turn)`."""
    signed = ledger.asking(column, **fields)
    forge(ledger, TestRequested(), signed)
    return forge(ledger, cheat(next_turn(ledger.state)), signed)


def changed(body, **fields):
    return body.model_copy(update=fields)


def rotate(ledger, holder):
    key = key_of(f"{holder} after event {len(ledger.records)}")
    ledger.log_keys[key.public] = key
    ledger.do(commands.RotateKey, "manager", holder=holder, key=key.public)
    ledger.keys[holder] = key


def short_history(policy=None, **terms):
    """Three tests, the second a discovery."""
    ledger = Scenario(policy, **terms)
    for number in range(3):
        ledger.tested(f"x{number}", discovery=number == 1, id=f"test-{number}")
    return ledger


def misfit_after(records, key):
    """An event that `key` has signed, and that leaves a gap after these records."""
    last = parse_record(records[-1]).event
    return seal(type(last)(last.number + 99, 0, last.body, last.cause), "0" * 64, key)

"""When a token ends, from what an operator types."""

import re
from datetime import UTC, date, datetime, time, timedelta

from qpd.errors import InputError

_UNITS = {"s": "seconds", "min": "minutes", "h": "hours", "d": "days", "w": "weeks"}
_FORMS = (
    "Give a length such as 90d (in s, min, h, d or w), a last day such as 2030-06-30, "
    "or a time such as 2030-06-30T17:00Z."
)


def parse_expiry(text: str, now_ms: int) -> int:
    """The first moment at which the token no longer works, in milliseconds."""
    now = datetime.fromtimestamp(now_ms / 1000, UTC)
    try:
        end = _moment(text.strip(), now)
    except OverflowError:
        raise InputError(f"{text!r} is too far off. Leave out --expires for no end.") from None
    if end <= now:
        raise InputError(f"A token that expires at {text!r} would never work. {_FORMS}")
    return round(end.timestamp() * 1000)


def _moment(text: str, now: datetime) -> datetime:
    if length := re.fullmatch(r"([0-9]{1,20}) ?(s|min|m|h|d|w)", text.lower()):
        count, unit = length.groups()
        if unit == "m":
            raise InputError(
                f"{text!r} could be minutes or months. Write {count}min, or days, such as 90d."
            )
        return now + timedelta(**{_UNITS[unit]: int(count)})
    try:
        if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
            return datetime.combine(date.fromisoformat(text), time(), UTC) + timedelta(days=1)
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is no length of time, day or time. {_FORMS}") from None
    if moment.tzinfo is None:
        raise InputError(f"{text!r} could be UTC or local time. {_FORMS}")
    return moment.astimezone(UTC)

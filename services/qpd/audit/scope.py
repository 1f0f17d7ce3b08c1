"""What an audit did and did not check, in words, for the terminal and the report alike."""

from collections.abc import Sequence

from qpd.audit.result import AuditResult, NotRecomputed

_NAMED = 20


def checked(result: AuditResult) -> list[str]:
    lines = [
        f"Replayed {_count(result.events, 'event')}: the chain, the signatures, the rules, "
        "and every cost, level and wealth."
    ]
    lines += [f"The history extends the checkpoint at event {n:,}." for n in result.checkpoints]
    if data := result.data:
        lines.append(
            f"Against the custodian's data: {_count(data.deposits, 'deposit')}, "
            f"{_count(data.p_values, 'p-value')}, {_count(data.commitments, 'commitment')} "
            f"and {_count(data.voids, 'void test')}."
        )
    return lines


def not_checked(result: AuditResult) -> list[str]:
    lines = []
    if not result.pinned:
        lines.append("Whose ledger this is. Give its ID with --ledger.")
    if not result.checkpoints:
        lines.append("That nothing was cut off or rewritten. Give an earlier --checkpoint.")
    if result.data is None:
        lines.append("The p-values and the signals. Give the custodian's folder with --data.")
    else:
        if result.data.left_closed:
            lines.append(_left_closed(result.data.left_closed))
        elif result.data.p_values and not result.data.commitments:
            lines.append("The commitments. They open with the custodian's keys/commitments.secret.")
        if result.data.expired:
            lines.append(f"Why {_count(result.data.expired, 'test')} missed the deadline.")
        lines += _not_recomputed(result.data.not_recomputed)
    return lines


def _left_closed(requests: Sequence[int]) -> str:
    more = len(requests) - _NAMED
    return (
        f"{_count(len(requests), 'commitment')} left closed, as by the custodian's word a secret "
        f"was lost. By request: {', '.join(map(str, requests[:_NAMED]))}"
        + (f" and {more:,} more, which --json lists." if more > 0 else ".")
    )


def _not_recomputed(tests: Sequence[NotRecomputed]) -> list[str]:
    by_change: dict[tuple[int, str], list[str]] = {}
    for test in tests:
        by_change.setdefault((test.event, test.cause), []).append(f"{test.id} of {test.member}")
    return [
        f"{_count(len(names), 'test')} that can no longer be recomputed, as event {event} {cause} "
        f"rows that were read: {', '.join(names[:_NAMED])}"
        + (f" and {len(names) - _NAMED:,} more, which --json lists." if names[_NAMED:] else ".")
        for (event, cause), names in sorted(by_change.items())
    ]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

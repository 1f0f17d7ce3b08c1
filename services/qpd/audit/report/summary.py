"""What a report shows of a history, gathered as it goes by, in bounded memory."""

from collections import Counter, defaultdict, deque
from typing import NamedTuple

from qpd.ledger.outcomes import grant_of
from qpd.ledger.state import Request, State
from qpd.messages.events import Event, RulesAdopted, TestGranted, TestSettled

MOST_POINTS = 240
MOST_DISCOVERIES = 200


class Point(NamedTuple):
    """A run of settled tests, and where it left the ledger."""

    tests: int
    """Settled so far."""
    log_wealth: float
    log_floor: float
    samples: int
    log_level: float
    """Of the run's last test."""
    cost: int
    """Of the whole run, as are the discoveries."""
    discoveries: int

    def after(self, earlier: "Point") -> "Point":
        return self._replace(
            cost=earlier.cost + self.cost, discoveries=earlier.discoveries + self.discoveries
        )


class Summary:
    def __init__(self) -> None:
        self.points: list[Point] = []
        self.run = 1
        """The tests in each point. The last may have fewer."""
        self.discoveries: deque[Request] = deque(maxlen=MOST_DISCOVERIES)
        self.members: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.adopted_at: int | None = None

    def observe(self, event: Event, state: State) -> None:
        body = event.body
        if isinstance(body, TestGranted):
            self.members[body.member]["spent"] += body.cost
        elif isinstance(body, RulesAdopted) and body.previous != state.core.terms.rules:
            self.adopted_at = event.number
        elif isinstance(body, TestSettled):
            request = state.request(body.request)
            self.members[body.member].update(tests=1, discoveries=int(body.discovery))
            if body.discovery:
                self.discoveries.append(request)
            self._add(_point(state, request, body.discovery))

    def _add(self, point: Point) -> None:
        if self.points and self.points[-1].tests % self.run:
            self.points[-1] = point.after(self.points[-1])
            return
        if len(self.points) == MOST_POINTS:
            pairs = zip(self.points[::2], self.points[1::2], strict=True)
            self.points, self.run = [later.after(earlier) for earlier, later in pairs], 2 * self.run
        self.points.append(point)


def _point(state: State, request: Request, discovery: bool) -> Point:
    core, standing, grant = state.core, state.core.standing, grant_of(request)
    return Point(
        tests=standing.settled,
        log_wealth=standing.wealth.log_total,
        log_floor=core.log_floor,
        samples=standing.samples,
        log_level=grant.log_level,
        cost=grant.cost,
        discoveries=int(discovery),
    )

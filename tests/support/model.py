"""A slow model of the four policies, written apart from the ledger: plain sums in mpmath."""

from mpmath import mp, mpf
from scipy.stats import norm

mp.dps = 60


def z_level(effect, power, samples):
    """L(n) of the one-sided z test."""
    return mp.ncdf(-(mpf(effect) * mp.sqrt(samples) - mpf(norm.ppf(power))))


class Model:
    def __init__(self, name, alpha, eta, q, samples, k=1, decay=None, rules=1):
        self.decay, self.rules = decay, rules
        self.name, self.alpha, self.q, self.k = name, mpf(alpha), mpf(q), mpf(k)
        self.a = self.alpha if name == "as" else self.alpha * mpf(eta) / self.k
        self.b = mpf(0)
        self.samples, self.settled, self.discoveries = samples, 0, 0

    @property
    def log_wealth(self):
        return float(mp.log(self.a + self.b))

    def free(self):
        return min(self.alpha * self.discoveries / self.settled, self.b) if self.settled else 0

    def kept(self, cost, start=None):
        """The rate is -ln q until decay / n is smaller."""
        start = self.samples if start is None else start
        end = start + cost
        turn = end if self.decay is None else min(max(-self.decay / mp.log(self.q), start), end)
        return self.q ** (turn - start) * (mpf(turn) / end) ** (self.decay or 0)

    def least(self):
        return self.a * (1 - self.kept(1)) if self.rules == 2 else 0

    def cost(self, level_at):
        """Try every cost in turn."""
        cost, least, free = 0, self.least(), self.free()
        while max(level_at(self.samples + cost), least) > self.a * (1 - self.kept(cost)) + free:
            cost += 1
        return cost

    def grant(self, level_at):
        """Returns the cost and the level."""
        cost, free = self.cost(level_at), self.free()
        kept, least = self.kept(cost), max(self.least(), free / 10 if self.rules == 2 else 0)
        paid = self.a * (1 - kept)
        self.samples += cost
        needed = max(paid, level_at(self.samples), least)
        level = {"asr-opt": needed, "asr-opt-full": paid + free}.get(self.name, paid)
        self.a *= kept
        self.b = max(self.b - (free if self.name == "asr-opt-full" else level - paid), 0)
        return cost, level

    def settle(self, discovery, level):
        self.settled += 1
        self.discoveries += discovery
        if discovery and self.name == "asr":
            self.a += max(min(level + self.alpha / self.k, 1 - (1 - self.alpha) / self.k), 0)
        elif discovery and self.name != "as":
            self.b += self.alpha

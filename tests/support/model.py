"""A slow model of the four policies, written apart from the ledger: plain sums in mpmath."""

from mpmath import mp, mpf
from scipy.stats import norm

mp.dps = 60


def z_level(effect, power, samples):
    """L(n) of the one-sided z test."""
    return mp.ncdf(-(mpf(effect) * mp.sqrt(samples) - mpf(norm.ppf(power))))


class Model:
    def __init__(self, name, alpha, eta, q, samples, k=1):
        self.name, self.alpha, self.q, self.k = name, mpf(alpha), mpf(q), mpf(k)
        self.a = self.alpha if name == "as" else self.alpha * mpf(eta) / self.k
        self.b = mpf(0)
        self.samples, self.settled, self.discoveries = samples, 0, 0

    @property
    def log_wealth(self):
        return float(mp.log(self.a + self.b))

    def free(self):
        return min(self.alpha * self.discoveries / self.settled, self.b) if self.settled else 0

    def cost(self, level_at):
        """Try every cost in turn."""
        cost = 0
        while level_at(self.samples + cost) > self.a * (1 - self.q**cost) + self.free():
            cost += 1
        return cost

    def grant(self, level_at):
        """Returns the cost and the level."""
        cost, free = self.cost(level_at), self.free()
        paid = self.a * (1 - self.q**cost)
        self.samples += cost
        level = {"asr-opt": max(paid, level_at(self.samples)), "asr-opt-full": paid + free}.get(
            self.name, paid
        )
        self.a *= self.q**cost
        self.b = max(self.b - (free if self.name == "asr-opt-full" else level - paid), 0)
        return cost, level

    def settle(self, discovery, level):
        self.settled += 1
        self.discoveries += discovery
        if discovery and self.name == "asr":
            self.a += max(min(level + self.alpha / self.k, 1 - (1 - self.alpha) / self.k), 0)
        elif discovery and self.name != "as":
            self.b += self.alpha

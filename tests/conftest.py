import os

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A developer's own ledger must never be the target of a test.
for name in ("HOME", "BROKER", "URL", "TOKEN", "LEDGER", "AS", "RULES"):
    os.environ.pop(f"QPD_{name}", None)

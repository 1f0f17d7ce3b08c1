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
for name in ("QPD_HOME", "QPD_BROKER", "QPD_URL", "QPD_TOKEN", "QPD_LEDGER", "QPD_AS"):
    os.environ.pop(name, None)

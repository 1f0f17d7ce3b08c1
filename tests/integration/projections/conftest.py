from tests.support.brokers import bootstrap  # noqa: F401

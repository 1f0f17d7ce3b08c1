"""The Python API, over a ledger in a folder, on Kafka or behind HTTP."""

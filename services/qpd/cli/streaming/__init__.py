"""Commands for a ledger on Kafka."""

"""The rules of the ledger, as two pure functions: decide and evolve."""

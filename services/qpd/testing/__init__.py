"""Real brokers and whole running stacks, for tests and for the demo."""

"""The stored form of one deposit."""

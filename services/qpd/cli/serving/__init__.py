"""Commands over the read models."""

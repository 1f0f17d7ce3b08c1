"""File formats: from bytes to columns of text, or to genotype calls."""

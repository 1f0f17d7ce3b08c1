"""A Quality Preserving Database."""

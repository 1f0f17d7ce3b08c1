"""Generalized alpha investing (Aharoni and Rosset, section 3). No I/O."""

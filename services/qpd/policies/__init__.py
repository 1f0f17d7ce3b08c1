"""Pricing policies and alpha-investing procedures. No I/O."""

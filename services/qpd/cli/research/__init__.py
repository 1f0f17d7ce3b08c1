"""Commands for alpha investing, simulation and planning."""

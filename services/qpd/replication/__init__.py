"""From a study's summary statistics to the tests that would replicate its hits."""

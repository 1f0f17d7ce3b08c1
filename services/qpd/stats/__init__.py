"""Test families: each one's level-sample function and its statistic. No I/O."""

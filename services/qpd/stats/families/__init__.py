"""One file for each test family. Each defines `FAMILY`, and has one line in the registry."""

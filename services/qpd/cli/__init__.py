"""The `qpd` command: thin wrappers over the Python API."""

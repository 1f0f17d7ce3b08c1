"""What a test needs from outside the checkout, and what happens when it is missing."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("QPD_SHARED", ROOT.parent / "shared"))


def shared_file(name):
    """A file of other people's data, which is kept outside the repository."""
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data and is not in the shared folder")
    return path


def missing(what):
    """Skip for lack of a real part such as a broker or a browser. In CI that is a failure."""
    if os.environ.get("CI"):
        pytest.fail(f"CI needs {what}")
    pytest.skip(f"NOT TESTED: needs {what}")

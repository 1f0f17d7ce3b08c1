"""An earlier release's source, taken from the repository's history and run by this Python."""

import shutil
import subprocess

from tests.support.needs import ROOT, missing

FIRST_RELEASE = "64225ba"


def source_of(commit, folder):
    """The folder to put on PYTHONPATH."""
    if not shutil.which("git"):
        missing("git, to fetch an earlier release")
    done = subprocess.run(["git", "archive", commit, "services/qpd"], cwd=ROOT, capture_output=True)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip()
        missing(f"commit {commit}, from a clone with the whole history (git says: {cause})")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=done.stdout, check=True)
    return folder / "services"

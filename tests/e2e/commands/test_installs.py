"""The package works away from the checkout.

Each install is a real one, into a new environment. The dependencies are borrowed from this one,
so that the tests need no registry. `.ci/run` also installs the wheel with nothing borrowed.
"""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support.needs import ROOT, missing


@pytest.fixture(autouse=True)
def without_the_checkout(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def demo_after_installing(source, folder):
    venv.create(folder / "env", symlinks=True)
    python = folder / "env" / "bin" / "python"
    site = Path(run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    # A folder named in a .pth file has its own .pth files ignored, so the checkout stays out.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ("--no-deps", "--no-build-isolation", "--no-index", "--ignore-installed")
    run(python, "-m", "pip", "install", *options, source, cwd=folder)
    assert run(python, "-c", "import qpd; print(qpd.__file__)", cwd=folder).startswith(str(site))
    return json.loads(run(folder / "env" / "bin" / "qpd", "demo", "--json", cwd=folder))


def test_a_wheel_holds_the_whole_package_and_runs_the_demo(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    files = (path for path in (ROOT / "services" / "qpd").rglob("*") if path.is_file())
    wanted = {str(path.relative_to(ROOT / "services")) for path in files if path.suffix != ".pyc"}
    with zipfile.ZipFile(wheel) as archive:
        assert wanted - set(archive.namelist()) == set()
    assert demo_after_installing(wheel, tmp_path)["audit"]["ok"]


def test_an_install_from_a_git_url_runs_the_demo(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy of the source is not a git checkout")
    if not shutil.which("git"):
        missing("git")
    assert demo_after_installing(f"git+{ROOT.as_uri()}", tmp_path)["audit"]["ok"]

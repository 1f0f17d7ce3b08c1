"""`.ci/lowest` tests the versions in requirements/lowest.txt, so they must be the stated floors."""

import re
import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.support.needs import ROOT


def test_each_dependency_is_pinned_at_its_floor():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    text = (ROOT / "requirements" / "lowest.txt").read_text()
    pins = {name: Version(pin) for name, pin in re.findall(r"^(\S+)==(\S+)", text, re.MULTILINE)}
    stated = [*project["dependencies"], *project["optional-dependencies"]["testing"]]
    stale = []
    for each in map(Requirement, stated):
        floors = [Version(bound.version) for bound in each.specifier if bound.operator == ">="]
        if floors != [pin := pins.get(canonicalize_name(each.name))]:
            stale.append(f"pyproject.toml has {each}, and requirements/lowest.txt has {pin}.")
    advice = "Run `make lock`. If they still differ, that floor cannot be installed: raise it."
    assert not stale, "\n".join([*stale, advice])

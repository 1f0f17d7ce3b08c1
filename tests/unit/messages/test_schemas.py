import json

import pytest
from jsonschema import Draft202012Validator

from tests.support.needs import ROOT
from tests.support.scenario import Scenario
from tests.support.schemas import generated


@pytest.mark.parametrize("name", generated())
def test_the_published_schema_is_the_models(name):
    assert (ROOT / "schemas" / name).read_text() == generated()[name], "run `make schemas`"


def test_real_records_fit_the_schemas_and_a_stray_field_does_not():
    ledger = Scenario(columns=2)
    ledger.tested(discovery=True)
    ledger.request()
    event, command = (
        Draft202012Validator(json.loads((ROOT / "schemas" / f"{kind}.schema.json").read_text()))
        for kind in ("event", "command")
    )
    for record in map(json.loads, ledger.records):
        event.validate(record)
        command.validate(record["event"]["cause"])
    record["event"]["cause"]["command"]["cost"] = 0
    assert not event.is_valid(record)

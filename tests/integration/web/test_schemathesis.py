"""Schemathesis, seeded, against a real server on a real ledger."""

import subprocess
import sys
from pathlib import Path

from tests.support.serving import PUBLIC, serving
from tests.support.tables import small_ledger

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_schema_conformance"
)
SETTINGS = """
[parameters]
"path.ledger" = "{ledger}"
"path.number" = {request}
"query.seconds" = 0
"query.wait" = 0
"""


def test_schemathesis_finds_no_server_error(tmp_path):
    with small_ledger(tmp_path / "ledger") as ledger:
        for column in ("shifted", "x0", "nowhere"):
            ledger.request("t", column=column, effect=0.5, power=0.8, member="north", id=column)
        request = ledger.result("shifted").event
    with serving(tmp_path / "ledger", **PUBLIC) as served:
        (tmp_path / "schemathesis.toml").write_text(
            SETTINGS.format(ledger=served.ledger, request=request)
        )
        operations = sum(map(len, served.http.get("/openapi.json").json()["paths"].values()))
        command = [
            *(Path(sys.executable).with_name("schemathesis"), "run", f"{served.url}/openapi.json"),
            *("--seed", "1", "--max-examples", "15", "--generation-database", "none"),
            *("--phases", "examples,fuzzing", "--suppress-health-check", "all"),
            *("--checks", CHECKS, "--header", f"Authorization: Bearer {served.token('north')}"),
            "--no-color",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"Tested: {operations}" in done.stdout

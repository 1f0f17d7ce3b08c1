"""The report as one file, with no script and nothing to fetch."""

from importlib import metadata, resources
from pathlib import Path

from qpd.audit import scope
from qpd.audit.report import charts
from qpd.audit.report.summary import Summary
from qpd.audit.result import AuditResult
from qpd.errors import InputError
from qpd.files import storage_errors
from qpd.ledger import promise
from qpd.ledger.narration import from_log, name_test, why_unrewarded

_START = b"<!doctype html>"


class Report:
    def __init__(self, path: Path) -> None:
        """A path that will not do is refused now, and not after a long audit."""
        self.summary = Summary()
        self._path = path
        try:
            is_new = not path.exists()
            with path.open("a+b") as file:
                file.seek(0)
                start = file.read(len(_START))
            if is_new:
                path.unlink()
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
        if start not in (b"", _START):
            raise InputError(f"{path} exists and is not a report. Choose another name.")

    def write(self, result: AuditResult) -> None:
        import jinja2

        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.filters |= {"from_log": from_log, "grouped": "{:,}".format}
        source = (resources.files(__package__) / "report.html").read_text(encoding="utf-8")
        page = environment.from_string(source).render(
            result=result,
            summary=self.summary,
            charts=charts.charts(self.summary.points, self.summary.run),
            frame=charts,
            checked=scope.checked(result),
            not_checked=scope.not_checked(result),
            name_test=name_test,
            why_unrewarded=why_unrewarded,
            promise=promise,
            version=metadata.version("qpd-ledger"),
        )
        with storage_errors(self._path):
            self._path.write_text(page, encoding="utf-8", errors="replace")

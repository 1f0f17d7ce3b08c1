"""Styles, scripts and the icon, under an address that changes whenever any of them does."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import Response

from qpd.web.problems import Problem

FOLDER = Path(__file__).with_name("static")

_KINDS = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FOR_GOOD = "public, max-age=31536000, immutable"


class _File(NamedTuple):
    content: bytes
    kind: str
    caching: str


class StaticFiles:
    """Read once, so that an upgrade under a running server cannot change what an address gives."""

    def __init__(self, folder: Path) -> None:
        contents = {p: p.read_bytes() for p in sorted(folder.iterdir()) if p.suffix in _KINDS}
        named = repr([(path.name, content) for path, content in contents.items()])
        self._version = hashlib.sha256(named.encode()).hexdigest()[:16]
        self.base = f"/static/{self._version}"
        """One version covers them all, as the scripts import each other by relative names."""
        self._files = {
            f"{base}/{path.name}": _File(content, _KINDS[path.suffix], caching)
            for path, content in contents.items()
            for base, caching in ((self.base, _FOR_GOOD), ("/static", "no-cache"))
        }

    def __contains__(self, address: str) -> bool:
        return address in self._files

    async def answer(self, request: Request) -> Response:
        file = self._files.get(request.scope["path"])
        if file is None:
            raise Problem(404, "not_found", "There is nothing at this address.")
        headers = {"cache-control": file.caching, "etag": f'"{self._version}"'}
        if headers["etag"] in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        return Response(file.content, headers=headers, media_type=file.kind)

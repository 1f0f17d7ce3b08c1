"""A throwaway TLS certificate for a broker on this machine."""

import shutil
import subprocess
from pathlib import Path

from qpd.errors import Unavailable


def self_signed(folder: Path) -> tuple[Path, Path]:
    """Write and return (key and certificate for the broker, certificate alone for clients)."""
    if shutil.which("openssl") is None:
        raise Unavailable("A local broker with TLS needs the openssl command.")
    key, certificate, both = folder / "broker.key", folder / "ca.pem", folder / "broker.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30"
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"]
    subprocess.run(
        [*command.split(), *names, "-keyout", key, "-out", certificate],
        capture_output=True,
        check=True,
    )
    both.touch(mode=0o600)
    both.write_text(key.read_text() + certificate.read_text())
    key.unlink()
    return both, certificate

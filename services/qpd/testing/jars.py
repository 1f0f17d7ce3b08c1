"""Apache Kafka's jars, fetched once through Maven and kept in the user's cache."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from qpd.errors import Unavailable
from qpd.files import lock_descriptor, need_posix

KAFKA_VERSION = "4.3.2"

# Kafka logs through the 1.7 API of SLF4J, which a 2.x binding would not serve.
_POM = f"""<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>qpd</groupId><artifactId>local-broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""
_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


def cache_folder() -> Path:
    """`QPD_CACHE`, or else `qpd` in the user's cache."""
    if chosen := os.environ.get("QPD_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "qpd"


def jar_folder() -> Path:
    return cache_folder() / f"kafka-{KAFKA_VERSION}"


def lacking() -> str | None:
    """What this machine lacks to run a local broker, if anything."""
    if shutil.which("java") is None:
        return "Java 17 or later"
    if not jar_folder().is_dir() and shutil.which("mvn") is None:
        return "Maven, to fetch Kafka once"
    return None


def kafka_jars() -> Path:
    """The folder of jars. It appears whole or not at all, however many processes ask at once."""
    need_posix()
    if what := lacking():
        raise Unavailable(f"A local Kafka broker needs {what}. Install it and try again.")
    folder = jar_folder()
    if folder.is_dir():
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with (folder.parent / "kafka.lock").open("w") as lock:
        lock_descriptor(lock.fileno())
        if not folder.is_dir():
            _fetch(folder)
    return folder


def _fetch(folder: Path) -> None:
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        Path(scratch, "pom.xml").write_text(_POM)
        maven = subprocess.run(
            ["mvn", "--batch-mode", "--quiet", _COPY, "-DoutputDirectory=libs"],
            cwd=scratch,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        if maven.returncode != 0:
            said = (maven.stdout + maven.stderr)[:2000]
            raise Unavailable(f"Maven could not fetch Kafka {KAFKA_VERSION}:\n{said}")
        Path(scratch, "libs").rename(folder)

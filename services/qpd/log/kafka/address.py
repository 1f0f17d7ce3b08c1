"""The one setting that names a broker, how to log in to it, and which topics to use."""

import os
import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from qpd.errors import InputError

DEFAULT_PREFIX = "qpd"
MECHANISMS = ("SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN")

_FORM = "[kafka://|kafkas://][USER@]HOST:PORT[,HOST:PORT][/PREFIX][?ca=FILE]"
_ADDRESS = re.compile(
    r"(?:(?P<scheme>kafkas?)://)?(?:(?P<user>[^@/?:]+)@)?(?P<servers>[^@/?]+)"
    r"(?:/(?P<prefix>[^?]*))?(?:\?(?P<query>.*))?"
)
_SERVER = re.compile(r"(?:[A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")
_PREFIX = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}")
_OPTIONS = ("ca", "cert", "key", "mechanism", "password_file")


class _Password(str):
    """Kafka's clients write their settings to the debug log."""

    def __repr__(self) -> str:
        return "'...'"


@dataclass(frozen=True, kw_only=True)
class Broker:
    """Holds no password, so it may be shown and stored."""

    servers: tuple[str, ...]
    prefix: str = DEFAULT_PREFIX
    tls: bool = False
    user: str | None = None
    mechanism: str = MECHANISMS[0]
    ca: str | None = None
    cert: str | None = None
    key: str | None = None
    password_file: str | None = None

    @classmethod
    def parse(cls, text: str | None) -> "Broker":
        """No error quotes the text, in case someone has put a password in it."""
        if not text:
            raise InputError("Name the broker with --broker or QPD_BROKER, such as localhost:9092.")
        found = _ADDRESS.fullmatch(text.strip())
        if re.search(r"(?<!kafka)(?<!kafkas):[^?]*@|password=", text):
            raise InputError(
                "Keep the password out of the broker's address. Give it in "
                "QPD_BROKER_PASSWORD, or in the file that QPD_BROKER_PASSWORD_FILE names."
            )
        servers = tuple(each.strip() for each in found["servers"].split(",")) if found else ()
        if not found or not all(map(_is_server, servers)):
            raise InputError(f"A broker's address has the form {_FORM}.")
        prefix = found["prefix"] or DEFAULT_PREFIX
        if not _PREFIX.fullmatch(prefix):
            raise InputError("A topic prefix is up to 100 letters, digits, dots, dashes and _.")
        pairs = (each.partition("=") for each in (found["query"] or "").split("&") if each)
        options = {name: unquote(value) for name, _, value in pairs}
        if options.keys() - set(_OPTIONS) or not all(options.values()):
            raise InputError(f"A broker's options are {', '.join(_OPTIONS)}, each with a value.")
        tls, user = found["scheme"] == "kafkas", found["user"] and unquote(found["user"])
        broker = cls(servers=servers, prefix=prefix, tls=tls, user=user, **options)
        broker._check_login()
        return broker

    def __str__(self) -> str:
        user = f"{quote(self.user, safe='')}@" if self.user else ""
        scheme = "kafkas" if self.tls else "kafka"
        return f"{scheme}://{user}{','.join(self.servers)}/{self.prefix}"

    @property
    def requests(self) -> str:
        return f"{self.prefix}.requests"

    @property
    def outcomes(self) -> str:
        return f"{self.prefix}.outcomes"

    @property
    def events(self) -> str:
        return f"{self.prefix}.events"

    @property
    def dead_letters(self) -> str:
        return f"{self.prefix}.dead-letters"

    @property
    def topics(self) -> tuple[str, ...]:
        return self.requests, self.outcomes, self.events, self.dead_letters

    @property
    def group(self) -> str:
        """The processors' consumer group. Their transactional IDs start with it too."""
        return f"{self.prefix}.processor"

    def client_options(self) -> dict[str, Any]:
        """What kafka-python and aiokafka both take."""
        protocol = "SSL" if self.tls else "PLAINTEXT"
        options: dict[str, Any] = {
            "bootstrap_servers": list(self.servers),
            "security_protocol": f"SASL_{protocol}" if self.user else protocol,
        }
        if self.tls:
            options["ssl_context"] = self._tls_context()
        if self.user:
            options["sasl_mechanism"] = self.mechanism
            options["sasl_plain_username"] = self.user
            options["sasl_plain_password"] = _Password(self._password())
        return options

    def _check_login(self) -> None:
        if (self.ca or self.cert or self.key) and not self.tls:
            raise InputError("Certificates need TLS: start the broker's address with kafkas://.")
        if self.key and not self.cert:
            raise InputError("A client's `key` needs its `cert`.")
        if self.mechanism not in MECHANISMS:
            raise InputError(f"The SASL mechanism must be one of {', '.join(MECHANISMS)}.")
        if self.mechanism == "PLAIN" and not self.tls:
            raise InputError("PLAIN sends the password as it is, so it needs kafkas://.")
        if self.password_file and not self.user:
            raise InputError("A password needs a user: put USER@ before the broker's host.")

    def _tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca)
            if self.cert:
                context.load_cert_chain(self.cert, self.key, password="")
        except OSError as error:
            files = " or ".join(filter(None, (self.ca, self.cert, self.key)))
            raise InputError(f"Cannot load {files} as PEM: {error.strerror}.") from None
        return context

    def _password(self) -> str:
        file = self.password_file or os.environ.get("QPD_BROKER_PASSWORD_FILE")
        try:
            password = Path(file).read_text("utf-8").rstrip("\r\n") if file else None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", "it is not UTF-8")
            raise InputError(f"Cannot read the password in {file}: {cause}.") from None
        if password := password if file else os.environ.get("QPD_BROKER_PASSWORD"):
            return password
        raise InputError(
            f"There is no password for {self.user}. Give it in QPD_BROKER_PASSWORD, "
            "or in the file that QPD_BROKER_PASSWORD_FILE names."
        )


def _is_server(text: str) -> bool:
    found = _SERVER.fullmatch(text)
    return found is not None and 0 < int(found[1]) < 65536

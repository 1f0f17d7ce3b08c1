"""Opens kafka-python's clients, and names the real cause when the broker will not serve them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector

from qpd.errors import Unavailable
from qpd.log.kafka.address import Broker

_TRIES_PER_SERVER = 3
_LOGIN_ERRORS = (
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)
_NO_ANSWER = {
    "BrokerNotAvailableError",
    "Cancelled",
    "KafkaConnectionError",
    "KafkaTimeoutError",
    "MetadataEmptyBrokerList",
    "NetworkExceptionError",
    "NodeNotReadyError",
    "RequestTimedOutError",
    "StaleMetadata",
}
_CERTIFICATE_ALERT = re.compile(r"ALERT_(\w*CERTIFICATE|UNKNOWN_CA)")
_TIMING = {
    "bootstrap_timeout_ms": 8000,
    "request_timeout_ms": 10_000,
    "reconnect_backoff_ms": 50,
    "reconnect_backoff_max_ms": 500,
    "retry_backoff_ms": 50,
}


class Denied(Unavailable):
    """The broker turned down the login or the operation. Waiting will not help."""


class _Manager(KafkaConnectionManager):  # type: ignore[misc]
    """Left to itself, kafka-python retries any failure to connect and then reports a timeout."""

    def __init__(self, net: Any, **options: Any) -> None:
        super().__init__(net, **options)
        self.failures: dict[str, list[BaseException]] = {}

    def get_connection(self, node_id: Any, *arguments: Any, **options: Any) -> Any:
        if not self.cluster.is_bootstrap(node_id) or self.bootstrapped:
            return super().get_connection(node_id, *arguments, **options)
        tries = [self.failures.get(each.node_id, []) for each in self.cluster.bootstrap_brokers()]
        if min(map(len, tries)) >= _TRIES_PER_SERVER or isinstance(self.cause(), _LOGIN_ERRORS):
            raise errors.KafkaConnectionError("no server can be used")
        connection = super().get_connection(node_id, *arguments, **options)
        connection.init_future.add_errback(self.failures.setdefault(node_id, []).append)
        return connection

    async def _build_transport(self, *arguments: Any, **options: Any) -> Any:
        # A broker refuses a login and hangs up, and kafka-python drops what it reads together with
        # the end of a stream. Here the reply comes first, and the next read meets the end again.
        transport = await super()._build_transport(*arguments, **options)
        receive = transport._sock_recv

        def reply_first() -> tuple[bytes, BaseException | None]:
            content, error = receive()
            return content, None if content else error

        transport._sock_recv = reply_first
        return transport

    def cause(self) -> BaseException | None:
        # A broker that refuses a certificate also hangs up, and a try may see only that.
        newest_first = [error for each in self.failures.values() for error in reversed(each)]
        return max(newest_first, key=_is_refusal, default=None)


def _is_refusal(error: BaseException) -> bool:
    return isinstance(error, _LOGIN_ERRORS) or bool(_CERTIFICATE_ALERT.search(str(error)))


def open_client(kind: type[Any], broker: Broker, **options: Any) -> Any:
    """A connected KafkaAdminClient, KafkaConsumer or KafkaProducer."""
    made: list[tuple[Any, _Manager]] = []

    def network(**settings: Any) -> Any:
        net = NetworkSelector(**settings)
        manager = _Manager(net, **settings)
        made.append((KafkaNetClient(net, manager), manager))
        return made[-1][0]

    settings = {"client_id": "qpd", **_TIMING, **broker.client_options(), **options}
    try:
        return kind(kafka_client=network, **settings)
    except (errors.KafkaError, OSError) as error:
        cause: BaseException = error
        for client, manager in made:
            cause = manager.cause() or cause
            client.close()
        raise _unreachable(broker, cause) from None


@contextmanager
def broker_errors(broker: Broker) -> Iterator[None]:
    try:
        yield
    except errors.KafkaError as error:
        raise explained(broker, error) from error


def explained(broker: Broker, error: BaseException) -> Unavailable:
    """Takes the errors of both Kafka libraries, which share their names and nothing else."""
    name = type(error).__name__
    if "Authorization" in name:
        what = str(error).partition(": ")[2] or name
        return Denied(
            f"The broker at {broker} does not permit this to {broker.user or 'a guest'}: {what}. "
            "Check the login's ACLs."
        )
    if isinstance(error, _LOGIN_ERRORS):
        return _unreachable(broker, error)
    return Unavailable(_cause(broker, error))


def _cause(broker: Broker, error: BaseException) -> str:
    """Only silence is called an outage. Any other error is given in its own words."""
    name = type(error).__name__
    text = str(error).rstrip(".") or name
    if name in _NO_ANSWER or isinstance(error, OSError):
        cause = f"The broker at {broker} is down or not answering ({text})."
        if name == "NodeNotReadyError":
            cause += (
                " If it is up, can the address in its advertised.listeners be reached from here?"
            )
        return cause
    if name == "UnsupportedCodecError":
        return f"A record at {broker} is compressed in a way that is new ({text}). Upgrade qpd."
    if "failed crc check" in text:
        return (
            f"The broker at {broker} sent a damaged record ({text}). If this lasts, its disk is "
            "at fault: have another replica lead that partition, or restore the topic."
        )
    if getattr(error, "errno", None) is not None:
        meaning = getattr(error, "description", "")
        return f"The broker at {broker} answered with an error ({text}). {meaning}".rstrip()
    return f"The Kafka client failed while it used the broker at {broker} ({text})."


def _unreachable(broker: Broker, cause: BaseException) -> Unavailable:
    if isinstance(cause, errors.SaslAuthenticationFailedError):
        return Denied(f"The broker at {broker} refused the login: wrong user name or password.")
    if isinstance(cause, _LOGIN_ERRORS):
        return Denied(f"The broker at {broker} does not take {broker.mechanism} logins.")
    text = str(cause).removeprefix("KafkaConnectionError: ")
    if "CERTIFICATE_VERIFY_FAILED" in text:
        reason = text.partition("certificate verify failed: ")[2].partition(" (_ssl")[0]
        problem = f"The certificate of the broker at {broker} is not trusted: {reason.rstrip('.')}."
        if "mismatch" in reason:
            return Denied(f"{problem} Use a host name that it was made for.")
        return Denied(
            problem if "expired" in reason else f"{problem} Name its authority with ?ca=FILE."
        )
    if _CERTIFICATE_ALERT.search(text):
        if broker.cert:
            return Denied(
                f"The broker at {broker} refused the client certificate in {broker.cert}. "
                "Has it expired, and does the broker trust its authority?"
            )
        return Denied(
            f"The broker at {broker} wants a client certificate. Give it with ?cert=FILE&key=FILE."
        )
    if "Handshake failed" in text:
        return Unavailable(
            f"The broker at {broker} broke off the TLS handshake ({text}). "
            "If this port has no TLS, use kafka://."
        )
    secure = "a client certificate (?cert=FILE)" if broker.tls else "TLS (kafkas://)"
    return Unavailable(
        f"Cannot reach the broker at {broker} ({text}). Is it running, "
        f"and does it want {secure} or a login (USER@)?"
    )

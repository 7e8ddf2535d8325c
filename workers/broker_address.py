"""Reading ORBCAT_BROKER_URL once, for both Celery and the plain client, whose spellings differ."""

import ssl
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

import redis

from catalog.errors import OperatorError

DEFAULT_PORT = 6379
_CHECKS = {"required": ssl.CERT_REQUIRED, "optional": ssl.CERT_OPTIONAL, "none": ssl.CERT_NONE}
_TLS_TEXTS = (
    "ssl_ca_certs",
    "ssl_ca_data",
    "ssl_ca_path",
    "ssl_certfile",
    "ssl_ciphers",
    "ssl_keyfile",
    "ssl_password",
)


@dataclass(frozen=True)
class BrokerAddress:
    place: dict[str, Any]  # host and port, or the path of a socket
    database: int
    username: str | None
    password: str | None = field(repr=False)
    tls: dict[str, Any] = field(repr=False)  # empty without TLS

    @property
    def celery_url(self) -> str:
        """All but the options of TLS, which Celery takes as `broker_use_ssl`."""
        login = ":".join(quote(part or "", safe="") for part in (self.username, self.password))
        login = "" if login == ":" else f"{login}@"
        if path := self.place.get("path"):
            return f"redis+socket://{login}{quote(path)}?virtual_host={self.database}"
        host = f"[{self.place['host']}]" if ":" in self.place["host"] else self.place["host"]
        return f"redis://{login}{host}:{self.place['port']}/{self.database}"

    def connections(self, timeout_s: float) -> redis.ConnectionPool:
        kind: Any = redis.SSLConnection if self.tls else redis.Connection
        return redis.ConnectionPool(
            connection_class=redis.UnixDomainSocketConnection if "path" in self.place else kind,
            db=self.database,
            username=self.username,
            password=self.password,
            socket_timeout=timeout_s,
            socket_connect_timeout=timeout_s,
            **self.place,
            **self.tls,
        )


def broker_address(url: str) -> BrokerAddress:
    """With `rediss://`, the certificate and its name are checked unless the URL says otherwise."""
    try:
        return _parse(url)
    except ValueError as error:
        raise OperatorError(f"ORBCAT_BROKER_URL: {error}.") from None


def _parse(url: str) -> BrokerAddress:
    try:
        parts = urlsplit(url)
        port = parts.port or DEFAULT_PORT
    except ValueError:  # its text might quote a part of the password
        raise ValueError("its host or port cannot be read. Write / in a password as %2F") from None
    options = dict(parse_qsl(parts.query))
    place: dict[str, Any] = {"path": unquote(parts.path)}
    database = "0"
    if parts.scheme != "redis+socket":
        place = {"host": parts.hostname or "localhost", "port": port}
        database = parts.path.strip("/") or database
    database = options.pop("db", options.pop("virtual_host", database))
    if not database.isdecimal():
        raise ValueError("the database should be a number, as in redis://HOST:6379/0")
    username = options.pop("username", unquote(parts.username or "")) or None
    password = options.pop("password", unquote(parts.password or "")) or None
    tls = _take_tls(options) if parts.scheme == "rediss" else {}
    if options:
        name = min(options)
        why = "needs rediss://" if name.startswith("ssl_") and not tls else "is not known"
        raise ValueError(f"the option {name} {why}")
    return BrokerAddress(place, int(database), username, password, tls)


def _take_tls(options: dict[str, str]) -> dict[str, Any]:
    check = _CHECKS.get(options.pop("ssl_cert_reqs", "required").lower().removeprefix("cert_"))
    if check is None:
        raise ValueError("ssl_cert_reqs should be required, optional or none")
    by_name = options.pop("ssl_check_hostname", "true").lower() not in ("0", "false", "no")
    texts = {name: options.pop(name) for name in _TLS_TEXTS if name in options}
    return {
        "ssl_cert_reqs": check,
        "ssl_check_hostname": by_name and check != ssl.CERT_NONE,
        **texts,
    }

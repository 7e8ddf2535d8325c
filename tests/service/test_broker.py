"""Brokers that someone else set up, all on loopback: with TLS, another database, or silent."""

import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import suppress
from select import select

import pytest
import redis

from catalog.errors import OperatorError
from catalog.settings import Settings
from catalog.store.embedded.programs import valkey_server
from workers import broker
from workers.broker import SWEEP, check_broker, create_app, send_task


def settings_for(url):
    return Settings(database_url="postgresql:///any", broker_url=url, queue="ours")


def sends(url):
    with create_app(settings_for(url)) as app:
        return send_task(app, SWEEP)


@pytest.fixture
def port(tmp_path, free_port, eventually):
    """That of a Valkey whose password needs quoting."""
    port = free_port()
    flags = ["--bind", "127.0.0.1", "--port", str(port), "--save", "", "--requirepass", "p/w;d"]
    with subprocess.Popen([valkey_server(), *flags], cwd=tmp_path, stdout=subprocess.DEVNULL) as it:
        eventually(lambda: socket.create_connection(("127.0.0.1", port)).close() is None)
        yield port
        it.terminate()


@pytest.fixture
def tls_port(port, tmp_path):
    """TLS in front of it, with a certificate for `localhost` that no authority has signed."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on the PATH")
    making = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert"
    names = "-subj /CN=localhost -addext subjectAltName=DNS:localhost"
    subprocess.run(["openssl", *f"{making} {names}".split()], cwd=tmp_path, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert", tmp_path / "key")

    def relay(caller):
        with (
            suppress(OSError),
            context.wrap_socket(caller, server_side=True) as outer,
            socket.create_connection(("127.0.0.1", port)) as inner,
        ):
            while data := (source := select([outer, inner], [], [])[0][0]).recv(65536):
                (inner if source is outer else outer).sendall(data)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=relay, args=listener.accept()[:1], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1]
        listener.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize("spelling", ["/3", "?db=3", "/0?db=3"])
def test_the_ping_and_the_tasks_go_to_the_same_database(port, spelling):
    url = f"redis://:p%2Fw;d@127.0.0.1:{port}{spelling}"
    check_broker(settings_for(url))
    assert sends(url)
    with redis.Redis("127.0.0.1", port, db=3, password="p/w;d") as client:
        assert client.llen("ours") == 1


@pytest.mark.parametrize(
    ("host", "options", "trusted"),
    [
        ("localhost", "", False),
        ("localhost", "ssl_ca_certs={}", True),
        ("127.0.0.1", "ssl_ca_certs={}", False),
        ("localhost", "ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={}", True),
        ("localhost", "ssl_cert_reqs=CERT_NONE", True),
        ("localhost", "ssl_cert_reqs=none", True),
    ],
)
def test_tasks_go_only_to_a_broker_whose_certificate_holds(
    tls_port, tmp_path, host, options, trusted
):
    url = f"rediss://:p%2Fw;d@{host}:{tls_port}/0?{options.format(tmp_path / 'cert')}"
    assert sends(url) == trusted
    if trusted:
        check_broker(settings_for(url))
    else:
        with pytest.raises(OperatorError, match="certificate"):
            check_broker(settings_for(url))


def test_a_silent_broker_holds_no_sender(monkeypatch):
    monkeypatch.setattr(broker, "TIMEOUT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"redis://127.0.0.1:{silent.getsockname()[1]}"
        assert not sends(url)
        with pytest.raises(OperatorError, match="Cannot reach the broker"):
            check_broker(settings_for(url))


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("redis://127.0.0.1/zero", "should be a number"),
        ("redis://127.0.0.1?ssl_cert_reqs=required", "needs rediss://"),
        ("rediss://127.0.0.1?ssl_cert_reqs=maybe", "should be required"),
        ("redis://127.0.0.1?colour=red", "colour is not known"),
        ("redis://:secret/x@127.0.0.1", "cannot be read"),
    ],
)
def test_a_bad_address_is_explained_without_its_password(url, cause):
    with pytest.raises(OperatorError, match=cause) as refusal:
        create_app(settings_for(url))
    assert "secret" not in str(refusal.value)

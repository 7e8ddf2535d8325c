"""Valkey on a private socket. It keeps nothing on disk."""

import signal
import socket
from pathlib import Path

from catalog.store.embedded.programs import valkey_server
from catalog.store.embedded.server import Launch, Server
from catalog.store.embedded.sockets import VALKEY_SOCKET

ANSWER_S = 5.0


class Valkey:
    def __init__(self, home: Path, sockets: Path) -> None:
        self.server = Server("valkey", home, signal.SIGTERM)
        self._socket = sockets / "valkey"

    @property
    def url(self) -> str:
        return f"redis+socket://{self._socket}"

    def ensure(self) -> None:
        self.server.ensure(self._answers, self._prepare)

    def _answers(self) -> bool:
        with socket.socket(socket.AF_UNIX) as client:
            client.settimeout(ANSWER_S)
            try:
                client.connect(str(self._socket))
                client.sendall(b"PING\r\n")
                return client.recv(16).startswith(b"+PONG")
            except OSError:
                return False

    def _prepare(self) -> Launch:
        flags = ["--port", "0", "--unixsocket", VALKEY_SOCKET, "--unixsocketperm", "700"]
        flags += ["--save", "", "--appendonly", "no", "--loglevel", "warning"]
        flags += ["--hz", "100"]  # it heeds a request to stop only at its next tick
        return Launch([valkey_server(), *flags], {"cwd": self.server.home})

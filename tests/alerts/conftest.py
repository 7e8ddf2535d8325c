"""Receivers on loopback: a webhook that is down until it is started, and a mail server."""

import email
import email.policy
import json
import socketserver
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.web.conftest import Seeded


class Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.messages.append(message)
        time.sleep(self.server.delay_s)
        self.send_response(self.server.status)
        self.send_header("Location", self.server.location)
        self.end_headers()

    def do_GET(self):
        self.server.messages.append(dict(self.headers))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


class Mail(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if any(f"<{name}>".encode() in line for name in self.server.refused):
                self.wfile.write(b"550 no such mailbox\r\n")
                continue
            if line.upper().startswith(b"RCPT"):
                self.server.recipients.append(line.decode().partition("<")[2].partition("@")[0])
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                text = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.messages.append(
                    email.message_from_bytes(text, policy=email.policy.SMTP)
                )
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


class Receiver(HTTPServer):
    """Its port is taken at once, and refuses connections until `start`."""

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler, bind_and_activate=False)
        self.server_bind()
        self.messages, self.status, self.started = [], 200, False
        self.delay_s, self.location, self.refused, self.recipients = 0, "/", [], []

    def start(self):
        self.server_activate()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        self.started = True

    def __exit__(self, *_):
        if self.started:
            self.shutdown()
        self.server_close()


@pytest.fixture
def hook():
    with Receiver(Hook) as server:
        server.url = f"json://127.0.0.1:{server.server_port}/orbcat"
        yield server


@pytest.fixture
def mailbox():
    with Receiver(Mail) as server:
        server.start()
        people = "from=orbcat@centre.example&to=duty@centre.example"
        server.url = f"mailto://127.0.0.1:{server.server_port}?smtp=127.0.0.1&{people}"
        yield server


@pytest.fixture
def seeded(connection):
    return Seeded(connection)

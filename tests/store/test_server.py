import signal

import pytest

from catalog.errors import OperatorError
from catalog.store.embedded.server import Launch, Server


@pytest.fixture
def server(tmp_path):
    server = Server("mock", tmp_path, signal.SIGTERM)
    yield server
    server.stop()


def ensure(server, script):
    launch = Launch(["/bin/sh", "-c", script], {"cwd": server.home})
    server.ensure((server.home / "ready").exists, lambda: launch)


def test_a_server_killed_before_it_answers_is_started_again(server):
    ensure(server, "mkdir first && kill -KILL $$; touch ready; exec sleep 60")
    assert server.is_alive()
    assert (server.home / "first").exists()


def test_a_server_that_never_starts_is_given_up_with_its_last_words(server):
    with pytest.raises(OperatorError, match=r"(?s)mock did not start.*no such setting"):
        ensure(server, "echo no such setting; exit 1")

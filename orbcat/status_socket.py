"""Asking a running service for the text of `orbcat status`.

Importing SQLAlchemy and NumPy takes the command far longer than its queries do, and the service
has them loaded. The socket lies in the home's folder of sockets, and is as private.
"""

import json
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

PATIENCE_S = 10.0


def _address(home: Path) -> Path:
    return (home / "sockets").readlink() / "status"


def ask(home: Path, database_url: str | None = None, **options: bool) -> str | None:
    """None unless a service on this very home and database answers. A copy has the same link."""
    with suppress(OSError, ValueError), socket.socket(socket.AF_UNIX) as client:
        address = _address(home)
        if address.lstat().st_uid != os.geteuid():
            return None
        client.settimeout(PATIENCE_S)
        client.connect(str(address))
        with client.makefile("rw") as stream:
            print(json.dumps([str(home.resolve()), database_url, options]), file=stream, flush=True)
            return json.load(stream)
    return None


def answer(home: Path, database_url: str | None, describe: Callable[..., str | None]) -> None:
    """Answer each caller with `describe(**options)`, for ever. This needs a process of its own."""
    address = _address(home)
    address.unlink(missing_ok=True)
    os.umask(0o077)
    with socket.create_server(str(address), family=socket.AF_UNIX) as listener:
        while True:
            with suppress(OSError, ValueError, TypeError), listener.accept()[0] as caller:
                caller.settimeout(PATIENCE_S)
                with caller.makefile("rw") as stream:
                    their_home, their_url, options = json.loads(stream.readline())
                    ours = home.samefile(their_home) and their_url == database_url
                    json.dump(describe(**options) if ours else None, stream)

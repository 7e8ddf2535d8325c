"""A short path to a home's sockets.

The sockets themselves lie in the home, where every command sees them. But a socket's path may have
only about 100 bytes, so clients go through links in a private folder under /tmp. A command with
another /tmp, as systemd gives a service, makes the same folder there.
"""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

SOCKETS_PARENT = "/tmp"  # many a TMPDIR is too long
VALKEY_SOCKET = "valkey.sock"
_TARGETS = {"postgres": "postgres", "valkey": VALKEY_SOCKET}  # for each link, in the home


def _prefix(home: Path) -> str:
    """It tells a home from a copy, which has the same link."""
    identity = home.stat()
    return f"orbcat-{identity.st_dev:x}-{identity.st_ino:x}-"


def recorded_folder(home: Path) -> Path | None:
    """The folder that the home's link names, whether or not it exists for this process."""
    with suppress(OSError):
        known = (home / "sockets").readlink()
        if known.name.startswith(_prefix(home)) and known.parent == Path(SOCKETS_PARENT):
            return known
    return None


def is_ours(folder: Path) -> bool:
    with suppress(OSError):
        return folder.lstat().st_uid == os.geteuid()
    return False


def choose_folder(home: Path) -> Path:
    """The recorded folder, unless there is none or another user has taken its name."""
    if known := recorded_folder(home):
        with suppress(FileExistsError):
            known.mkdir(mode=0o700)
        if is_ours(known):
            return known
    folder = Path(tempfile.mkdtemp(prefix=_prefix(home), dir=SOCKETS_PARENT))
    (home / "sockets").unlink(missing_ok=True)
    (home / "sockets").symlink_to(folder)
    return folder


def link_sockets(folder: Path, home: Path) -> None:
    """Make what is missing of the folder and its links, which a cleaner of /tmp may remove."""
    folder.mkdir(mode=0o700, exist_ok=True)
    if not is_ours(folder):
        raise PermissionError(f"{folder} belongs to another user")
    for name, target in _TARGETS.items():
        link = folder / name
        if not (link.is_symlink() and link.readlink() == home / target):
            shutil.rmtree(link, ignore_errors=True)
            link.unlink(missing_ok=True)
            link.symlink_to(home / target)


def is_linked(folder: Path) -> bool:
    return is_ours(folder) and all((folder / name).is_symlink() for name in _TARGETS)


def is_of_older_orbcat(folder: Path) -> bool:
    """Its servers have their sockets right in the folder."""
    return any((folder / name).exists() and not (folder / name).is_symlink() for name in _TARGETS)

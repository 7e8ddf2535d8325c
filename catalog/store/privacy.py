"""Keeping orbcat's files from the machine's other accounts."""

import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

OTHERS, GROUP_AND_OTHERS = 0o007, 0o077


def open_private(path: Path, mode: str) -> IO[Any]:
    """Open a file, which only its owner can open if it is new."""
    return open(path, mode, opener=lambda name, flags: os.open(name, flags, 0o600))


def close_to(accounts: int, path: Path) -> None:
    """Take these permissions from a file or a folder, if it is there and is ours."""
    with suppress(FileNotFoundError, PermissionError):  # some file systems have no modes
        found = path.lstat()
        if found.st_uid == os.geteuid() and found.st_mode & accounts and not path.is_symlink():
            path.chmod(stat.S_IMODE(found.st_mode) & ~accounts)

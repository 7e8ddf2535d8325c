"""The `orbcat` command."""

import atexit
import errno
import gc
import logging
import os
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from orbcat._packages import claim_packages

# Modules of orbcat.commands. Each has an `app`: a named one is a group, such as `export`.
COMMANDS = (
    "run",
    "ingest",
    "withdraw",
    "status",
    "verify",
    "objects",
    "breakups",
    "launches",
    "approaches",
    "reentries",
    "review",
    "alerts",
    "passes",
    "export",
    "simulate",
    "service",
    "user",
    "database",
    "archive",
    "demo",
)
# There is a worker for each core already. The libraries read these when they are first imported.
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Allocations between collections. At Python's 700, collecting takes a good part of the imports.
YOUNG_OBJECTS = 100_000


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"orbcat {version('orbcat')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Build and maintain a catalogue of space objects from radar and optical tracks.

    The catalogue is kept in the folder ORBCAT_HOME, or on the servers that ORBCAT_DATABASE_URL
    and ORBCAT_BROKER_URL name.
    """


def _explain(error: Exception) -> str | None:
    """What to tell the operator, unless the error is a fault of orbcat's."""
    from catalog.errors import OperatorError

    if isinstance(error, OperatorError):
        return str(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "The disk is full. Make room and run the command again."
    from catalog.jobs.trouble import is_outside_trouble

    if is_outside_trouble(error):
        cause = str(getattr(error, "orig", error)).strip()
        return f"The database failed: {cause}\nPut that right and run the command again."
    return None


def main() -> None:
    claim_packages()  # before anything imports them
    from orbcat.printing import remark

    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # the system frees memory faster than a last collection does
    for name in THREAD_LIMITS:
        os.environ[name] = "1"
    logging.basicConfig(format="%(asctime)s %(processName)s: %(message)s", datefmt="%H:%M:%S")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) is not signal.SIG_IGN:
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in COMMANDS:
        app.add_typer(import_module(f"orbcat.commands.{name}").app)
    try:
        app(prog_name="orbcat")
    except Exception as error:
        if (message := _explain(error)) is None:
            raise
        remark(f"orbcat: {message}")
        sys.exit(1)

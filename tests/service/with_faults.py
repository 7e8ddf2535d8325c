"""The real command, with ingest and one step that misbehaves as the table `items` tells it to."""

import importlib
import os
import signal
import sys
import time
import types
from pathlib import Path

import sqlalchemy as sa

from catalog.pipeline.inputs.ingest import INGEST
from catalog.pipeline.step import Step
from orbcat.main import main


def pending(connection):
    if connection.scalar(sa.text("SELECT to_regclass('items')")) is None:
        return []
    return connection.scalars(sa.text("SELECT id FROM items WHERE worked = 0 ORDER BY id")).all()


def run(connection, ids):
    """It does not skip ids that are done, so any job that took effect twice would show."""
    count = sa.text("UPDATE items SET worked = worked + 1 WHERE id = ANY(:ids) RETURNING fault")
    faults = connection.scalars(count, {"ids": ids}).all()
    if "raise" in faults:
        raise ValueError("a poisoned row")
    if "die" in faults:
        os.kill(os.getpid(), signal.SIGKILL)
    while "hold" in faults and connection.scalar(sa.text("SELECT closed FROM gate")):
        time.sleep(0.02)


def kill_before(module, function, server):
    """The first call of the function finds the server killed."""
    module = importlib.import_module(module)
    original = getattr(module, function)

    def killing(*arguments):
        if os.environ.pop("KILL_BEFORE", None):
            os.kill(
                int(Path(os.environ["ORBCAT_HOME"], f"{server}.pid").read_text()), signal.SIGKILL
            )
            time.sleep(0.3)
            print(f"killed {server}")
        return original(*arguments)

    setattr(module, function, killing)


steps = types.ModuleType("catalog.pipeline.steps")
steps.STEPS = (INGEST, Step("count", pending, run, batch_size=4))
sys.modules[steps.__name__] = steps
if ambush := os.environ.get("KILL_BEFORE"):
    kill_before(*ambush.split())
# A shell starts its background jobs deaf to Ctrl-C, and so may the tests have been.
signal.signal(signal.SIGINT, signal.default_int_handler)
main()

"""`orbcat demo`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from catalog.errors import OperatorError
from orbcat.printing import remark

app = typer.Typer()


@contextmanager
def _service(home: Path, port: int, workers: int) -> Iterator["subprocess.Popen[str]"]:
    """`orbcat serve`, with none of the settings of the user's own catalogue."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("ORBCAT_")}
    environment |= {"ORBCAT_HOME": str(home), "ORBCAT_WORKERS": str(workers)}
    command = [sys.executable, "-m", "orbcat", "serve", "--port", str(port)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as service:
        try:
            if not (address := service.stdout and service.stdout.readline().strip()):
                raise OperatorError("The service did not start; the cause should be above.")
            print(f"Watch it at {address}", flush=True)
            yield service
        finally:
            service.terminate()
            service.wait()


@app.command()
def demo(
    folder: Annotated[
        Path | None,
        typer.Argument(file_okay=False, help="A new folder in which to keep data and catalogue."),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 0,
    then_exit: Annotated[
        bool, typer.Option("--exit", help="Replay without pauses, and stop at the end.")
    ] = False,
) -> None:
    """Replay a simulated breakup, to be watched and reviewed on the dashboard.

    It works in a home of its own, and leaves your catalogue alone.
    """
    from catalog.settings import Settings

    if folder is not None and folder.exists() and any(folder.iterdir()):
        raise OperatorError(f"{folder} is not empty. Name a new folder.")
    with tempfile.TemporaryDirectory(prefix="orbcat-demo-") as scratch:
        place = folder or Path(scratch)
        settings = Settings(home=place / "home", workers=Settings.load().workers)
        with _service(settings.home, port, settings.workers) as service:
            remark("The first run compiles the numerical kernels, which takes a minute or two.")
            from orbcat.replay import replay

            replay(settings, place, paced=not then_exit, alive=lambda: service.poll() is None)
            if not then_exit:
                remark("The dashboard stays open. Press Ctrl-C to stop.")
                with suppress(KeyboardInterrupt):
                    service.wait()
    if folder is not None:
        remark(f"To look again, set ORBCAT_HOME to {settings.home} and run `orbcat serve`.")

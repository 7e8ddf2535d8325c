"""`orbcat serve`, and its parts alone: `worker`, `beat` and `web`. Also `orbcat compile`."""

from typing import Annotated

import typer

app = typer.Typer()

Host = Annotated[str | None, typer.Option(help="The address to listen on.  [default: 127.0.0.1]")]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="0 picks a free one.  [default: 8000]")
]


@app.command()
def serve(host: Host = None, port: Port = None) -> None:
    """Run the workers, the schedule and the dashboard until stopped."""
    from catalog.settings import Settings
    from orbcat.service import run_service

    run_service(Settings.load(host=host, port=port), worker=True, beat=True, web=True)


@app.command()
def worker() -> None:
    """Run only the workers: one for each core, or ORBCAT_WORKERS."""
    from catalog.settings import Settings
    from orbcat.service import run_service

    run_service(Settings.load(), worker=True)


@app.command()
def beat() -> None:
    """Run only the schedule, which also watches the inbox."""
    from catalog.settings import Settings
    from orbcat.service import run_service

    run_service(Settings.load(), beat=True)


@app.command()
def web(host: Host = None, port: Port = None) -> None:
    """Run only the dashboard and its API."""
    from catalog.settings import Settings
    from orbcat.service import run_service

    run_service(Settings.load(host=host, port=port), web=True)


@app.command("compile")
def compile_kernels() -> None:
    """Compile the numerical kernels now, on every core, so that no run waits for that.

    For images and service installs. The code is kept in NUMBA_CACHE_DIR if that is set.
    """
    from catalog.jit.ahead import compile_ahead
    from catalog.jit.signatures import LIST
    from catalog.settings import Settings

    outcomes = compile_ahead(LIST.read_text().splitlines(), Settings.load().workers)
    print("Kernels:", ", ".join(f"{count} {what}" for what, count in sorted(outcomes.items())))

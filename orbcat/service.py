"""Running the parts of the service under one supervisor, until a signal stops it."""

import logging
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import import_module

from catalog.errors import OperatorError
from catalog.jobs.trouble import tolerating_outages
from catalog.settings import Settings
from catalog.store.embedded.home import Home
from catalog.store.outside import require_writing
from catalog.store.servers import Servers, open_servers
from orbcat.printing import remark
from orbcat.status_socket import answer
from workers.broker import check_broker
from workers.supervisor import Supervisor

TEND_S = 0.5
WEB_THREADS = 8

log = logging.getLogger(__name__)


def run_service(
    settings: Settings,
    *,
    worker: bool = False,
    beat: bool = False,
    web: bool = False,
) -> None:
    """Run the chosen parts. Being told to stop is their normal end."""
    parts: dict[str, Callable[[], None]] = {}
    with suppress(KeyboardInterrupt, SystemExit), ExitStack() as stack:
        load = (lambda: import_module("workers.worker")) if worker else (lambda: None)
        servers = stack.enter_context(open_servers(settings, meanwhile=load))
        check_broker(servers.settings)
        if worker or beat:
            servers.transact(require_writing)
        if worker:
            from workers.worker import worker_parts

            parts |= worker_parts(servers.settings)
            remark(f"Workers: {settings.workers}")
        if beat:
            parts |= _beat_parts(servers.settings)
            with suppress(OperatorError):  # with outside servers, it can do without a home
                stack.callback(Home(settings.home).leave)
                parts["status"] = lambda: _answer_status(servers, settings.database_url)
        if web:
            parts |= _web_parts(servers, stack)
        supervisor = stack.enter_context(Supervisor(parts))
        while True:
            supervisor.tend()
            time.sleep(TEND_S)
            try:
                servers.revive()
            except (OperatorError, OSError) as error:
                log.warning("%s", error)


def _beat_parts(settings: Settings) -> dict[str, Callable[[], None]]:
    from workers.schedule import beat_parts

    try:
        settings.inbox_folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise OperatorError(
            f"Cannot use {settings.inbox_folder} as the inbox: {error.strerror}. "
            "Set ORBCAT_INBOX to a folder that you can write to."
        ) from error
    remark(f"Inbox: {settings.inbox_folder}")
    return beat_parts(settings)


def _answer_status(servers: Servers, database_url: str | None) -> None:
    from orbcat.status_report import describe_status

    def describe(**options: bool) -> str | None:
        with tolerating_outages():  # the command then looks for itself, and explains
            return describe_status(servers.engine, **options)
        return None

    servers.engine.dispose(close=False)  # the supervisor keeps its connections
    answer(servers.settings.home, database_url, describe)


def _web_parts(servers: Servers, stack: ExitStack) -> dict[str, Callable[[], None]]:
    """The port is opened here, so that it stays open while a dead web process is replaced."""
    import waitress

    from web.app import create_app

    app = create_app(servers.engine, servers.settings)
    host, port = servers.settings.host, servers.settings.port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = stack.enter_context(socket.create_server((host, port), family=family))
    except OSError as error:
        raise OperatorError(
            f"Cannot listen on {host} port {port}: {error.strerror}. Change --host or --port."
        ) from error
    shown = f"[{host}]" if ":" in host else host
    print(f"http://{shown}:{listener.getsockname()[1]}/", flush=True)

    def serve() -> None:
        servers.engine.dispose(close=False)  # the supervisor keeps its connections
        largest = app.config["MAX_CONTENT_LENGTH"]
        limits = {"max_request_body_size": 2 * largest} if largest else {}
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        waitress.serve(
            app,
            sockets=[listener],
            threads=WEB_THREADS,
            ident="orbcat",
            clear_untrusted_proxy_headers=False,  # they tell a forwarded request from the owner's
            **limits,
        )

    return {"web": serve}

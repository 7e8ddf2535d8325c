"""`orbcat alerts`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from catalog.errors import OperatorError
from orbcat.printing import Format, FormatOption, print_rows, remark

if TYPE_CHECKING:
    from catalog.store.listings.records import Query

app = typer.Typer(name="alerts", help="Send chosen events to a webhook or by e-mail.")


def _list(query: "Query", form: Format) -> None:
    from catalog.store.listings.records import fetch
    from catalog.store.servers import open_database

    def cell(value: object) -> object:
        return ",".join(value) if isinstance(value, list) and form is not Format.JSON else value

    with open_database() as engine, engine.connect() as connection:
        rows = [[*map(cell, record.values())] for record in fetch(connection, query)]
    print_rows(query.selected_columns.keys(), rows, form)


@app.callback(invoke_without_command=True)
def list_alerts(context: typer.Context, form: FormatOption = Format.TABLE) -> None:
    """List the alerts, latest first, with who was told and who is still to be."""
    if not context.invoked_subcommand:
        from catalog.alerts.outbox import ALERTS

        _list(ALERTS, form)


@app.command()
def add(
    name: str,
    url: Annotated[
        str, typer.Argument(help="jsons://HOST/PATH, mailtos://..., or - to read standard input.")
    ],
    kinds: Annotated[
        str | None, typer.Option(help="With commas between, such as breakup,loss.  [default: all]")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Give an existing receiver this address.")
    ] = False,
) -> None:
    """Add a receiver. It hears of standing collision risks, and of what happens from now on."""
    from catalog.alerts import receivers
    from catalog.store.servers import open_database

    url = sys.stdin.readline().strip() if url == "-" else url
    chosen = [] if kinds is None else [kind.strip() for kind in kinds.split(",")]
    with open_database() as engine, engine.begin() as connection:
        receivers.save(connection, name, url, chosen, replace)
        (chosen,) = (it.kinds for it in connection.execute(receivers.RECEIVERS) if it.name == name)
    remark(f"{name} will hear of: {', '.join(chosen)}. Try it with `orbcat alerts test {name}`.")


@app.command()
def remove(name: str) -> None:
    """Remove a receiver, and what it is still owed."""
    from catalog.alerts import receivers
    from catalog.store.servers import open_database

    with open_database() as engine, engine.begin() as connection:
        receivers.remove(connection, name)


@app.command("receivers")
def list_receivers(form: FormatOption = Format.TABLE) -> None:
    """List the receivers, with what each is owed and why."""
    from catalog.alerts.receivers import RECEIVERS

    _list(RECEIVERS, form)


@app.command()
def test(name: str) -> None:
    """Send a receiver a trial message."""
    from catalog.alerts import receivers, sending
    from catalog.store.servers import open_database

    with open_database() as engine, engine.connect() as connection:
        url = receivers.address_of(connection, name)
    errors = []
    for mailbox in sending.mailboxes(url):
        try:
            sending.send(url, mailbox, "orbcat: Test", "This is a test. Nothing has happened.")
        except sending.NotDelivered as error:
            errors.append(str(error))
    if errors:
        raise OperatorError(f"{name} did not take the message: {' '.join(errors)}")
    remark(f"{name} took the message.")


@app.command()
def send() -> None:
    """Send all that is owed now. The service does this by itself."""
    from catalog.alerts.delivery import deliver
    from catalog.alerts.receivers import RECEIVERS
    from catalog.store.servers import open_database

    with open_database() as engine:
        print(f"Alerts sent: {deliver(engine, at_once=True):,}")
        with engine.connect() as connection:
            failing = [
                row.name for row in connection.execute(RECEIVERS) if row.owed and row.failures
            ]
    if failing:
        raise OperatorError(f"Alerts for {', '.join(failing)} are kept, and will be tried again.")

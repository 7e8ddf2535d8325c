"""`orbcat verify`."""

import typer

from orbcat.printing import plain

app = typer.Typer()


@app.command()
def verify() -> None:
    """Check that the catalogue is whole and that no work is stranded.

    It changes nothing, and work may go on meanwhile. The exit status is 1 if it finds a breach.
    """
    from catalog.jobs.stranded import find_stranded
    from catalog.pipeline.steps import STEPS
    from catalog.store.invariants import Breach, find_breaches
    from catalog.store.recall import lost_archives
    from catalog.store.sequences import lagging_sequences
    from catalog.store.servers import open_database
    from orbcat.summary import some_ids
    from workers.presence import WORKER, count_present

    with open_database() as engine, engine.connect() as connection:
        connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        attended = count_present(connection, WORKER) > 0
        breaches = find_breaches(connection)
        breaches += [
            Breach(f"ids of {table} would be given again (run `orbcat migrate`), up to", [highest])
            for _, table, highest in lagging_sequences(connection)
        ]
        breaches += find_stranded(connection, STEPS, attended=attended)
        lost = lost_archives(connection)
    for path in lost:
        print(f"An archive is missing or damaged: {plain(path)}")
    for what, ids in breaches:
        print(f"{what[0].upper()}{what[1:]}: {some_ids(ids)}")
    if breaches or lost:
        raise typer.Exit(1)
    print("The catalogue is whole, and no work is stranded.")

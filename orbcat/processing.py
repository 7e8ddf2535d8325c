"""What `run`, `ingest` and `process` have in common."""

import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from catalog.formats.times import DateOrder
from catalog.jobs import records
from catalog.settings import Settings
from catalog.store.servers import Servers, open_servers


def build_catalogue(
    settings: Settings,
    paths: Sequence[Path],
    *,
    ingest_only: bool = False,
    retry: bool = False,
    screen: bool = False,
    date_order: DateOrder | None = None,
    strict: bool = False,
) -> bool:
    """Take in the files, work until nothing is left and print a summary. True if all went well."""
    start = time.monotonic()
    with open_servers(settings, meanwhile=lambda: import_module("workers.shift")) as servers:
        if not ingest_only:
            _compile_once(settings.workers)
        if retry:
            servers.transact(records.retry)
        if screen:  # it is worked last, once the files are in
            from catalog.store.screenings import request_screening

            servers.transact(request_screening)
        return _build(servers, paths, ingest_only, date_order, strict, start)


def _compile_once(processes: int) -> None:
    """A fresh install compiles on every core. Workers would take turns, and repeat each other."""
    from catalog.jit.ahead import compile_ahead, is_cold
    from catalog.jit.signatures import LIST
    from orbcat.printing import remark

    lines = [line for line in LIST.read_text().splitlines() if "catalog.approaches" not in line]
    if is_cold(lines[0]):
        remark("Compiling the numerical kernels. This takes about a minute, and happens once.")
        compile_ahead(lines, processes)


def _build(
    servers: Servers,
    paths: Sequence[Path],
    ingest_only: bool,
    date_order: DateOrder | None,
    strict: bool,
    start: float,
) -> bool:
    from catalog.pipeline.inputs.ingest import INGEST
    from catalog.store.census import take_census
    from orbcat.intake import report_files, report_notes, take_in, unsettled_files
    from orbcat.printing import remark
    from orbcat.progress import ProgressLine
    from orbcat.summary import counted, describe_set_aside, print_census, print_fact
    from workers.shift import work_until_done

    before, unsettled = servers.transact(take_census), servers.transact(unsettled_files)
    earlier = {job.id for job in servers.transact(records.set_aside)}
    intake = servers.transact(lambda connection: take_in(connection, paths, date_order, strict))
    with ProgressLine() as progress:
        work_until_done(servers, progress, INGEST if ingest_only else None)

    after, set_aside = servers.transact(take_census), servers.transact(records.set_aside)
    read = intake.new | (unsettled - servers.transact(unsettled_files))
    servers.transact(lambda connection: report_notes(connection, read))
    leave_one_out = servers.transact(
        lambda connection: report_files(connection, read | intake.known)
    )
    came_in = {
        "new files": len(intake.new),
        "known files": len(intake.known - intake.new),
        "tracklets": after.tracklets - before.tracklets,
        "detections": after.detections - before.detections,
    }
    print_fact("Came in", counted(came_in))
    print_census(after)
    print_fact("Took", f"{time.monotonic() - start:.1f} s")
    for line in describe_set_aside(set_aside):
        remark(f"Set aside: {line}")
    if set_aside:
        remark("See why with `orbcat status --errors`; try again with `orbcat process --retry`.")
    return not (intake.unreadable or leave_one_out or {job.id for job in set_aside} - earlier)

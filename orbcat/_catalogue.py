"""The Python API's catalogue."""

import os
import subprocess
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, fields
from datetime import datetime
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from catalog.astro.time import from_utc
from catalog.errors import OperatorError
from catalog.export.selection import Selection, selected, standing
from catalog.settings import Settings
from catalog.store.analyst_numbers import numbers_in_use
from catalog.store.bulk import among
from catalog.store.listings.inputs import FILES
from catalog.store.listings.records import fetch
from catalog.store.servers import open_servers
from catalog.store.tables.catalogue import objects
from catalog.store.tables.inputs import files
from orbcat.intake import take_in

Status = Literal["candidate", "confirmed", "lost", "re-entered", "merged", "dissolved"]


@dataclass(frozen=True, kw_only=True)
class File:
    """What became of a file. One that is refused or waits has a `message`, and perhaps a `line`."""

    name: str
    state: Literal["pending", "waiting", "ingested", "refused", "withdrawn"]
    message: str | None
    line: int | None
    counts: dict[str, int]  # what it added, by kind of row
    notes: list[str]  # what was skipped or assumed


@dataclass(frozen=True, kw_only=True)
class Object:
    """An object, with the mean elements of its current orbit."""

    id: int
    status: Status
    catalogue_number: int | None
    analyst_number: int | None
    name: str | None
    designator: str | None
    tracklets: int
    last_seen: datetime | None
    epoch: datetime | None
    perigee_km: float | None
    apogee_km: float | None
    inclination_deg: float | None
    period_min: float | None
    sigma_position_km: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class States:
    """GCRF states at one time, a row for each object. NaN where it is not in orbit then."""

    ids: NDArray[np.int64]
    position_km: NDArray[np.float64]  # (n, 3)
    velocity_km_s: NDArray[np.float64]  # (n, 3)
    covariance: NDArray[np.float64]  # (n, 6, 6), of position and velocity


class Catalogue:
    """An open catalogue. Close it, or use it in a `with`, to let its embedded servers stop.

    With a `home` it is the one in that folder, which is made if need be. Without, it is the one
    that the `orbcat` command would use.
    """

    def __init__(self, home: str | os.PathLike[str] | None = None) -> None:
        settings = Settings.load()
        if home is not None:
            outside = dict.fromkeys(("database_url", "broker_url"))
            settings = Settings.load(home=home).model_copy(update=outside)
        self._settings, self._stack = settings, ExitStack()
        self._engine = self._stack.enter_context(open_servers(settings, broker=False)).engine

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stack.close()

    def ingest(
        self, *paths: str | os.PathLike[str], date_order: Literal["dmy", "mdy", "ymd"] | None = None
    ) -> list[File]:
        """Read files and folders, in any mix, and leave the rest of the work for `process`.

        If one cannot be opened, none goes in. One that is refused does not stop the others.
        """
        from catalog.pipeline.inputs.ingest import INGEST

        with self._engine.begin() as connection:
            intake = take_in(connection, [Path(path) for path in paths], date_order)
            if intake.unreadable:
                raise OperatorError(" ".join(intake.unreadable))
            while pending := list(INGEST.pending(connection)):
                INGEST.run(connection, pending)
            query = FILES.where(among(files.c.id, intake.new | intake.known))
            records = fetch(connection, query.order_by(None).order_by(files.c.id))
        told = ("name", "state", "message", "line")
        return [
            File(**{k: one[k] for k in told}, counts=one["counts"] or {}, notes=one["notes"] or [])
            for one in records
        ]

    def process(self) -> None:
        """Work until nothing is pending. Raises `OperatorError` if work had to be set aside."""
        # The workers are forked, which is safe only from a process with no threads of the caller's.
        names = ("home", "database_url", "broker_url")
        own = {f"ORBCAT_{name.upper()}": str(getattr(self._settings, name) or "") for name in names}
        done = subprocess.run(
            [sys.executable, "-P", "-m", "orbcat", "process"],
            env=os.environ | own,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise OperatorError("\n".join(done.stderr.splitlines()[-10:]))

    def objects(self, search: str | None = None, *, status: Status | None = None) -> list[Object]:
        """The objects by id. Without a status, all but the merged and the dissolved.

        `search` is an id, a number, or part of a name or designator.
        """
        with self._engine.connect() as connection:
            wanted = _selection(search=search, status=status)
            records = fetch(connection, selected(connection, wanted))
            numbers = numbers_in_use(connection)
        for one in records:
            one["analyst_number"] = numbers.get(one["id"])
            for name in ("last_seen", "epoch"):  # a datetime has no leap second
                one[name] = one[name] and datetime.fromisoformat(one[name].replace(":60.", ":59."))
        return [Object(**{f.name: one[f.name] for f in fields(Object)}) for one in records]

    def states(self, at: datetime | str, ids: Iterable[int] | None = None) -> States:
        """Where the confirmed objects are at a time, or these objects in this order.

        The time is UTC text or a datetime with a time zone. A merged id gives the kept object.
        """
        from catalog.store.states import states_at, was_confirmed
        from catalog.store.tracklets import rows_of

        if isinstance(at, datetime) and at.tzinfo is None:
            raise ValueError("the time needs a time zone, such as datetime.UTC")
        time_s = from_utc(at if isinstance(at, str) else at.isoformat())
        with self._engine.connect() as connection:
            if ids is None:
                known, states, spread, _ = states_at(connection, time_s, was_confirmed(time_s))
            else:
                wanted = standing(connection, list(map(int, ids)))
                known, states, spread, _ = states_at(
                    connection, time_s, among(objects.c.id, wanted)
                )
                rows = rows_of(known, wanted)  # -1, for one with no orbit, is the row added here
                known = np.array(wanted, dtype=np.int64)
                states = np.append(states, np.full((1, 6), np.nan), axis=0)[rows]
                spread = np.append(spread, np.full((1, 6, 6), np.nan), axis=0)[rows]
        return States(
            ids=known, position_km=states[:, :3], velocity_km_s=states[:, 3:], covariance=spread
        )


def _selection(**filters: object) -> Selection:
    try:
        return Selection.model_validate(filters)
    except ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(f"{fault['loc'][0]}: {fault['msg']}") from None

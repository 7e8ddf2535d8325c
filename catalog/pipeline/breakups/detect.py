"""Notice a breakup: new objects that crowd one plane, and whose orbits meet."""

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from catalog.astro.constants import DAY_S
from catalog.astro.environment import environment_at
from catalog.breakups.fragments import DECLARED_SIGMA_S, locate, orbits_back_to
from catalog.breakups.origin import FEWEST_FRAGMENTS, plane_groups, rough_meeting
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import orbit_rates, to_gcrf
from catalog.pipeline.pending import pass_windows, windows_at
from catalog.pipeline.step import Step
from catalog.store.breakups import MEMBER_PROBABILITY, add_breakup, share_a_plane
from catalog.store.orbits import load_around
from catalog.store.ownership import TRACKED, clock_s
from catalog.store.tables.breakups import breakup_members, breakups
from catalog.store.tables.catalogue import objects
from catalog.store.weather import load_weather

RECENT_S = 10 * DAY_S  # objects first seen within this may be of one surge
LOOK_BACK_S = 3 * DAY_S  # from the first sight of a fragment
ACTIVE_S = 30 * DAY_S  # for this long a breakup is brought up to date in every window
VAGUEST_TIME_S = 120.0  # objects that merely fly together give no time at all


def _is_known(connection: Connection, time_s: float, state: np.ndarray) -> bool:
    sigma_s = VAGUEST_TIME_S + sa.func.coalesce(breakups.c.time_sigma_s, DECLARED_SIGMA_S)
    near = sa.select(breakups.c.state_gcrf).where(
        sa.func.abs(breakups.c.time_s - time_s) < 5 * sigma_s
    )
    return any(share_a_plane(state, other) for other in connection.scalars(near))


def _detect(connection: Connection, now_s: float) -> None:
    member = sa.exists().where(
        breakup_members.c.object_id == objects.c.id,
        breakup_members.c.probability >= MEMBER_PROBABILITY,
    )
    new = sa.select(objects.c.id).where(
        TRACKED,
        objects.c.probability.is_not(None),
        objects.c.first_seen_s > now_s - RECENT_S,
        ~member,
    )
    if len(ids := list(connection.scalars(new))) < FEWEST_FRAGMENTS:
        return
    weather, versions = load_weather(connection), load_around(connection, ids, now_s - 2 * RECENT_S)
    middle_s = float(np.median(versions.first.epoch_s))
    common = predict_far(
        versions.first, middle_s, environment_at(middle_s, weather), 1.0
    ).parameters
    up = np.flatnonzero(np.isfinite(common[:, 0]))
    for group in (versions.take(up[rows]) for rows in plane_groups(common[up])):
        first = group.first
        latest_s = float(np.sort(first.epoch_s)[-FEWEST_FRAGMENTS])
        rates = orbit_rates(first.epoch_s, first.parameters, weather)
        if not (
            rough := rough_meeting(first, rates, float(first.epoch_s.min()) - LOOK_BACK_S, latest_s)
        ):
            continue
        time_s, row = rough
        near = to_gcrf(orbits_back_to(first.take(np.array([row])), time_s, weather))[0][0]
        time_s, state, meeting = locate(first, time_s, near, weather)
        if (
            meeting.fragments >= FEWEST_FRAGMENTS
            and meeting.sigma_s < VAGUEST_TIME_S
            and not _is_known(connection, time_s, state)
        ):
            add_breakup(connection, time_s, state, noticed_s=now_s)


def detect_breakups(connection: Connection, ids: list[int]) -> None:
    """Look for new breakups, and have the recent ones brought up to date."""
    now_s = clock_s(connection) or 0.0
    _detect(connection, now_s)
    connection.execute(
        sa.update(breakups).where(breakups.c.noticed_s > now_s - ACTIVE_S).values(to_gather=True)
    )
    pass_windows(connection, ids, "breakups")


DETECT_BREAKUPS = Step("detect_breakups", windows_at("breakups"), detect_breakups)

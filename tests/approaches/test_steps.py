"""Screening as work on a real database."""

import csv
import io
import json

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.approaches.ephemeris import SPAN_S, span_at
from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.time import from_utc
from catalog.formats.cdm import read_cdm
from catalog.formats.text import Text
from catalog.jobs.execution import execute
from catalog.jobs.planning import plan
from catalog.pipeline.approaches.rounds import JOBS_IN_A_ROUND
from catalog.pipeline.approaches.screen import screen
from catalog.pipeline.approaches.sizes import protect
from catalog.pipeline.steps import STEPS
from catalog.simulate.population import keplerian_states
from catalog.store.listings.approaches import above_threshold, described
from catalog.store.listings.records import fetch
from catalog.store.screenings import request_screening
from tests.approaches.conftest import Meetings
from tests.approaches.planted import crossing, wound_back
from tests.pipeline.conftest import World
from tests.sky import START_S

AT_THE_MEETING = f"abs(tca_s - {Meetings.tca_s}) < 60"


def found(meetings, columns="first_id, second_id, state"):
    return meetings.rows(f"SELECT {columns} FROM approaches WHERE {AT_THE_MEETING} ORDER BY 1, 2")


def history(meetings, approach_id):
    own = f"FROM approach_history WHERE approach_id = {approach_id} ORDER BY screening_id"
    return [miss_m for (miss_m,) in meetings.rows(f"SELECT round(miss_km * 1000) {own}")]


def test_nothing_is_screened_unasked_and_then_all_but_the_docked(meetings, drain):
    drain(meetings.engine)
    assert meetings.rows("SELECT count(*) FROM ephemerides") == [(0,)]
    rows = found(
        meetings.screen(), "first_id, second_id, round(miss_km * 1000), probability > 1e-4"
    )
    assert rows == [(1, 2, 8, True), (3, 4, 900, False), (4, 6, 900, False)]
    assert meetings.rows("SELECT 1 FROM approaches WHERE (first_id, second_id) = (3, 6)") == []


def test_an_approach_keeps_its_row_and_its_history_as_its_orbits_change(meetings):
    (hit, *_), (bystander, *_), _ = sorted(
        found(meetings.screen(), "id, first_id"), key=lambda r: r[1]
    )
    for offset_km, state in ((0.3, "open"), (40.0, "cleared"), (0.1, "open")):
        meetings.give({2: crossing(meetings.first, 1.0, (offset_km, 0, 0))}).screen()
        assert found(meetings)[0] == (1, 2, state) and len(found(meetings)) == 3
        assert meetings.rows("SELECT changed FROM screenings") == [(1,)]
    assert history(meetings, hit) == [8, 300, None, 100]
    assert history(meetings.screen(), bystander) == [900]


@pytest.mark.parametrize("shift_s", [0.4, -0.4])
def test_an_approach_that_moves_into_another_span_keeps_its_row(meetings, shift_s):
    edge_s, pair = SPAN_S * span_at(meetings.tca_s), {k: meetings.states[k] for k in (1, 2)}
    near = f"SELECT id, state, tca_s > {edge_s} FROM approaches WHERE abs(tca_s - {edge_s}) < 9"
    ((approach_id, *_),) = meetings.give(pair, edge_s - shift_s).screen().rows(near)
    moved = meetings.give(pair, edge_s + shift_s).screen().rows(near)
    assert moved == [(approach_id, "open", shift_s > 0)]
    assert history(meetings, approach_id) == [8, 8]


def test_as_time_passes_screening_finds_what_a_fresh_one_would(meetings):
    later_s, is_open = (
        START_S + 5.5 * HOUR_S,
        "FROM approaches WHERE state = 'open' ORDER BY 1, 2, 3",
    )
    ahead = f"SELECT first_id, second_id, round(tca_s), round(miss_km * 100) {is_open}"
    rolled = meetings.screen().screen(later_s).rows(ahead)
    assert {state for *_, state in found(meetings)} == {"passed"}
    assert rolled and rolled == meetings.screen(later_s - 1).rows(ahead)
    assert meetings.rows("SELECT changed FROM screenings") == [(6,)]
    assert found(meetings.screen(START_S + DAY_S)) == [(1, 2, "passed")]  # the rest are pruned


def test_screening_gives_way_to_new_data_after_one_short_round(meetings):
    with meetings.engine.begin() as connection:
        request_screening(connection, START_S)
    while (tickets := plan(meetings.engine, STEPS, workers=2))[0].step != "screen":
        for ticket in tickets:
            execute(meetings.engine, STEPS, ticket.id)
    meetings.give({7: crossing(meetings.other, 0.5, (50, 0, 0))})
    for ticket in tickets * 2:  # a message may come twice
        execute(meetings.engine, STEPS, ticket.id)
    with meetings.engine.begin() as connection:
        screen(connection, [span_at(meetings.tca_s)])
    assert len(tickets) == JOBS_IN_A_ROUND and len(found(meetings)) == 3
    assert meetings.rows("SELECT bool_or(to_screen) FROM screened_spans") == [(True,)]
    assert plan(meetings.engine, STEPS, workers=2)[0].step == "ingest"


def test_an_empty_catalogue_is_screened_to_the_end(engine, drain):
    rows = (
        Meetings(engine, drain).screen(None).rows("SELECT bool_or(to_screen) FROM screened_spans")
    )
    assert rows == [(False,)]


def test_a_collision_is_reported_a_day_before_from_radar_tracks_alone(engine, drain, tmp_path):
    (state,), tca_s = keplerian_states(780, 0.001, 1.5, 0.4, 1.0, 0.3), START_S + 3 * DAY_S
    objects = wound_back(tca_s, np.array([state, crossing(state, 1.8)]), START_S)
    World(engine, drain, tmp_path).observe(objects, days=2).feed()
    with engine.begin() as connection:
        for object_id in connection.scalars(sa.text("SELECT id FROM objects")).all():
            protect(connection, object_id, 0.005)
    Meetings(engine, drain).screen(None)
    with engine.connect() as connection:
        alarms = fetch(connection, described(1e-4).where(above_threshold(1e-4)))
        start_s = connection.scalar(sa.text("SELECT start_s FROM screenings"))
    assert start_s <= tca_s - DAY_S and len(alarms) == 1
    assert from_utc(alarms[0]["tca"]) == pytest.approx(tca_s, abs=0.1, rel=0)


def test_the_commands_screen_on_real_workers_and_export_what_they_found(orbcat, tmp_path):
    orbcat.env |= {"ORBCAT_SCREENING_DAYS": "0.25", "ORBCAT_WORKERS": "2"}
    meetings = Meetings(None, None)
    (tmp_path / "states.opm").write_text(meetings.messages(meetings.states))
    orbcat("run", tmp_path / "states.opm")
    orbcat("approaches", "protect", 1, "--radius-m", 10)
    assert "Screened 6 objects" in orbcat("approaches", "screen").stdout
    listed = orbcat("approaches", "--protected", "--format", "csv").stdout
    row = next(csv.DictReader(io.StringIO(listed)))
    assert (row["first_number"], row["second_number"], row["radius_m"]) == ("1", "2", "25.0")
    (tmp_path / "out.cdm").write_text(orbcat("approaches", "cdm", row["id"]).stdout)
    assert read_cdm(Text((tmp_path / "out.cdm").read_bytes()))[0].parties[1].number == "2"
    (again,) = json.loads(
        orbcat("approaches", "assess", tmp_path / "out.cdm", "--format", "json").stdout
    )
    assert again["probability"] == pytest.approx(float(row["probability"]), rel=1e-5)

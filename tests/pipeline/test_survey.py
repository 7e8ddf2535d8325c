"""A catalogue from nothing, and the invariants that keep it whole."""

import csv
import gzip
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.pipeline.custody.assign import assign
from catalog.pipeline.steps import STEPS
from catalog.simulate.population import low_orbit_population
from catalog.store.locks import lock_ownership
from catalog.store.ownership import release
from catalog.store.tables.tracklets import matches, refusals
from tests.sky import START_S


def survey(world, count=12, days=1):
    return world.observe(low_orbit_population(count, START_S, world.random), days)


def test_the_command_turns_passes_into_a_catalogue_of_states(world, orbcat):
    survey(world, days=1.5)
    summary = orbcat("run", world.folder / "input").stdout
    assert "12 confirmed" in summary
    links = list(csv.DictReader(io.StringIO(orbcat("export", "links").stdout)))
    assert {(link["sensor"], link["track"]) for link in links} == set(world.truth)
    origin = {link["object"]: world.truth[link["sensor"], link["track"]] for link in links}
    with gzip.open(world.folder / "truth/objects.csv.gz", "rt") as rows:
        truth = {row["object"]: row for row in csv.DictReader(rows)}
    states = list(
        csv.DictReader(io.StringIO(orbcat("export", "states", "--at", truth["O1"]["time"]).stdout))
    )
    errors = [
        np.linalg.norm(
            [
                float(row[k]) - float(truth[origin[row["object"]]][k])
                for k in ("x_km", "y_km", "z_km")
            ]
        )
        for row in states
    ]
    assert len(errors) == 12 and np.median(errors) < 1.0
    refused = orbcat("export", "states", "--at", "soon", check=False)
    assert refused.returncode and "--at 'soon' is not a UTC time" in refused.stderr


def test_every_step_delivered_twice_changes_nothing_the_second_time(world, engine):
    survey(world).receive()
    state = """SELECT t::text FROM tracklets t UNION ALL SELECT o::text FROM objects o
        UNION ALL SELECT count(*)::text FROM orbits UNION ALL SELECT count(*)::text FROM events
        ORDER BY 1"""
    with engine.begin() as connection:
        while work := next(
            ((step, ids) for step in STEPS if (ids := list(step.pending(connection)))), None
        ):
            step, ids = work
            step.run(connection, ids)
            once = connection.execute(sa.text(state)).all()
            step.run(connection, ids)
            assert connection.execute(sa.text(state)).all() == once, step.name
    score = world.score()
    assert (score.missed, score.false, score.duplicates) == (0, 0, 0)


def test_two_workers_that_want_one_tracklet_leave_it_one_owner(world, engine):
    survey(world).feed()
    (tracklet, first), (_, second) = world.rows(
        "SELECT min(id), object_id FROM tracklets WHERE linked_s IS NOT NULL GROUP BY 2 LIMIT 2"
    )
    with engine.begin() as connection:
        release(connection, [tracklet])
        connection.execute(sa.delete(refusals))

    def claim(connection, owner):
        connection.execute(
            sa.insert(matches).values(object_id=owner, tracklet_id=tracklet, log_odds=20.0)
        )
        assign(connection, [tracklet])

    with engine.connect() as early, engine.connect() as late, ThreadPoolExecutor() as pool:
        claim(early, first)
        waiting = pool.submit(claim, late, second)
        with pytest.raises(TimeoutError):
            waiting.result(timeout=0.3)
        early.commit()
        waiting.result()
        late.commit()
    assert world.rows(f"SELECT object_id FROM tracklets WHERE id = {tracklet}") == [(first,)]


def test_an_alien_returns_to_the_ucts_and_finds_its_own_object(world, engine, drain):
    survey(world, days=1.5).feed()
    (tracklet, right), (_, wrong) = world.rows(
        "SELECT max(id), object_id FROM tracklets WHERE linked_s IS NOT NULL GROUP BY 2 LIMIT 2"
    )
    with engine.begin() as connection:
        lock_ownership(connection)
        connection.execute(
            sa.text(f"UPDATE tracklets SET object_id = {wrong}, chi2 = NULL WHERE id = {tracklet}")
        )
        connection.execute(
            sa.text(f"UPDATE objects SET to_fit = true WHERE id IN ({right}, {wrong})")
        )
    drain(engine)
    assert world.rows(f"SELECT object_id FROM tracklets WHERE id = {tracklet}") == [(right,)]
    assert world.score().precision == 1


def test_a_pair_is_only_a_candidate_and_says_why_it_passed(world):
    survey(world, count=30, days=0.2).feed()
    assert world.rows("SELECT 1 FROM objects WHERE status = 'candidate' AND tracklets = 2")
    assert not world.rows("SELECT 1 FROM objects WHERE status = 'confirmed' AND tracklets < 4")
    assert world.rows(
        "SELECT 1 FROM candidate_pairs WHERE verdict = 'passed' AND score > 0 AND chi2 < 20"
    )
    assert world.score().pair_precision == 1


def test_a_day_that_arrives_last_is_linked_like_the_others(world):
    survey(world, count=6, days=5).feed("sensors.toml", "day0[2345]*").feed("day01*")
    score = world.score()
    assert (score.found, score.false, score.duplicates, score.precision) == (6, 0, 0, 1)
    assert score.recall > 0.97
    assert not world.rows("SELECT id FROM tracklets WHERE linked_s IS NOT NULL AND chi2 IS NULL")

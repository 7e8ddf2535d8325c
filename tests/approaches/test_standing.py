"""What users are told of an approach as its objects' sizes and standing change."""

import json
import re

import pytest
import sqlalchemy as sa

from catalog.export.approaches import export_cdm
from catalog.formats.cdm import read_cdm
from catalog.formats.text import Text
from catalog.pipeline.approaches import begin
from catalog.pipeline.approaches.sizes import RESIZE, protect, unprotect
from catalog.pipeline.inputs.withdrawal import withdraw
from catalog.review.decisions import undo
from catalog.store.files import receive
from catalog.store.listings.approaches import above_threshold, described
from catalog.store.listings.records import fetch
from catalog.store.ownership import lose, merge
from catalog.store.tables.breakups import breakup_members, breakups
from tests.approaches.planted import crossing
from tests.approaches.test_steps import AT_THE_MEETING
from tests.review.test_undo import decide
from tests.sky import START_S

PAIR = f"{AT_THE_MEETING} AND (first_id, second_id) = (1, 2)"


def listed(meetings, *columns):
    """As users see them, by the two objects."""
    with meetings.engine.connect() as connection:
        rows = fetch(connection, described(1e-4).where(sa.text(AT_THE_MEETING)))
    return {(it["first_id"], it["second_id"]): tuple(it[k] for k in columns) for it in rows}


def alarms(meetings):
    with meetings.engine.connect() as connection:
        return len(fetch(connection, described(1e-4).where(above_threshold(1e-4))))


def test_a_protected_satellite_has_the_figures_of_its_size_at_once_and_is_watched_further_out(
    meetings, drain
):
    figures = "radius_m", "radius_assumed", "probability"
    before = listed(meetings.screen(), *figures)
    with meetings.engine.begin() as connection:
        protect(connection, 1, 0.002)
        protect(connection, 2, 0.001)
    at_once = listed(meetings, *figures)
    assert before[1, 2][:2] == (30, True) and at_once[1, 2][:2] == (3, False)
    assert at_once[1, 2][2] < before[1, 2][2] / 10 and at_once[3, 4] == before[3, 4]
    drain(meetings.engine)
    screened = listed(meetings, *figures)
    assert screened[1, 2] == pytest.approx(at_once[1, 2]) and screened[1, 5][:2] == (17, True)
    with meetings.engine.begin() as connection:
        assert unprotect(connection, 1) and unprotect(connection, 2)
    assert listed(meetings, *figures)[1, 2] == pytest.approx(before[1, 2])


@pytest.mark.parametrize("by_operator", [True, False])
def test_a_protection_that_passes_through_a_merger_resizes_before_any_screening(
    meetings, by_operator
):
    meetings.screen().rows("UPDATE objects SET catalogue_number = NULL WHERE id = 5 RETURNING id")
    with meetings.engine.begin() as connection:
        protect(connection, 5, 0.002)
        if by_operator:
            made = decide(connection, 5, "merge", other_id=1, insist=True)
        else:
            merge(connection, 5, 1)
            RESIZE.run(connection, RESIZE.pending(connection))
        assert not RESIZE.pending(connection)
    assert listed(meetings, "protected", "radius_m")[1, 2] == (True, 17)
    if by_operator:
        with meetings.engine.begin() as connection:
            undo(connection, made, "olga", None)
        assert listed(meetings, "protected", "radius_m")[1, 2] == (False, 30)


def test_an_object_of_no_given_size_has_that_of_its_kind(meetings, monkeypatch):
    names = "ARRAY['ISS (ZARYA)', 'ISS DEB', 'DEBUT', 'SL-16 R/B', NULL, NULL]"
    meetings.screen().rows(f"UPDATE objects SET name = ({names})[id] RETURNING id")
    with meetings.engine.begin() as connection:
        place = {"latitude_rad": 0, "longitude_rad": 0, "height_km": 800, "state_gcrf": []}
        rest = {"time_s": 0, "noticed_s": 0, "spread_km_s": 0.1, "to_gather": False}
        connection.execute(breakups.insert().values(**place, **rest))
        connection.execute(breakup_members.insert().values((1, 6, 1.0, 0, 0, 0)))
    radii = {pair: radius for pair, (radius,) in listed(meetings.screen(), "radius_m").items()}
    assert radii == pytest.approx({(1, 2): 62, (3, 4): 22, (4, 6): 9})
    monkeypatch.setenv("ORBCAT_OBJECT_RADIUS_M", "2")
    assert set(listed(meetings.screen(), "radius_m").values()) == {(4,)}


def test_a_lost_objects_approach_stays_open_until_an_orbit_clears_it(meetings):
    before = listed(meetings.screen(), "state", "probability")
    with meetings.engine.begin() as connection:
        lose(connection, 2, "unseen")
    assert listed(meetings.give({1: meetings.first}).screen(), "state", "probability") == before
    assert listed(meetings, "stale") == {(1, 2): (True,), (3, 4): (False,), (4, 6): (False,)}
    meetings.give({2: crossing(meetings.first, 1.0, (40, 0, 0))}).screen()
    assert listed(meetings, "state", "stale")[1, 2] == ("cleared", False)


def test_an_approach_beyond_a_shorter_screening_stays_open(meetings, monkeypatch):
    before = listed(meetings.screen(), "id", "state", "stale")
    with monkeypatch.context() as patch:
        patch.setenv("ORBCAT_SCREENING_DAYS", "0.001")
        assert set(listed(meetings.screen(), "state", "stale").values()) == {("open", True)}
    assert listed(meetings.screen(), "id", "state", "stale") == before


def test_an_approach_just_before_a_screening_of_later_days_stays_open(meetings, monkeypatch):
    monkeypatch.setattr(begin, "now_s", lambda: START_S)
    meetings.screen().give({1: meetings.first}).screen(meetings.tca_s + 60)
    assert listed(meetings, "state", "stale")[1, 2] == ("open", True)


def test_the_approaches_of_an_object_that_has_come_down_are_cleared(meetings):
    meetings.screen().rows("UPDATE objects SET status = 're-entered' WHERE id = 2 RETURNING id")
    assert listed(meetings.screen(), "state")[1, 2] == ("cleared",)


def test_a_rejected_objects_approaches_are_withdrawn_while_the_rejection_stands(meetings):
    before = alarms(meetings.screen())
    meetings.rows("UPDATE objects SET status = 'dissolved' WHERE id = 2 RETURNING id")
    assert listed(meetings, "state")[1, 2] == ("withdrawn",) and alarms(meetings) == 0 < before
    assert listed(meetings.screen(), "state")[1, 2] == ("withdrawn",)
    meetings.rows("UPDATE objects SET status = 'confirmed' WHERE id = 2 RETURNING id")
    assert listed(meetings, "state")[1, 2] == ("open",) and alarms(meetings) == before


def test_a_withdrawn_file_takes_its_approaches_and_the_earlier_orbits_are_screened(meetings, drain):
    wrong = {2: crossing(meetings.first, 1.0, (0.3, 0, 0)), 5: crossing(meetings.first, 2.5)}
    before = listed(meetings.screen(), "id", "state", "miss_m")
    assert listed(meetings.give(wrong).screen(), "state")[1, 5] == ("open",)
    with meetings.engine.begin() as connection:
        withdraw(connection, 2)
    states = listed(meetings, "state")
    assert states[1, 2] == states[1, 5] == ("withdrawn",) and states[3, 4] == ("open",)
    drain(meetings.engine)
    after = listed(meetings, "id", "state", "miss_m")
    assert after[1, 2] == before[1, 2] and after[1, 5][1] == "withdrawn"


def test_our_message_says_whose_numbers_covariances_and_sizes_it_has(meetings):
    def message():
        texts, ((approach_id,),) = [], meetings.rows(f"SELECT id FROM approaches WHERE {PAIR}")
        with meetings.engine.connect() as connection:
            export_cdm(connection, [approach_id], lambda _, text: texts.append(text))
        assert max(map(len, texts[0].splitlines())) <= 254
        return read_cdm(Text(texts[0].encode()))[0]

    bare = re.sub(r"(?m)^C(OV_|[XYZ]).*\n", "", meetings.messages({2: meetings.states[2]}))
    with meetings.engine.begin() as connection:
        receive(connection, "bare.opm", bare.encode())
    unnumbered = "catalogue_number = NULL, name = repeat('X', 300)"
    meetings.screen().rows(f"UPDATE objects SET {unnumbered} WHERE id = 1 RETURNING id")
    before = message()
    assert [(it.number, it.catalogue, it.default_covariance) for it in before.parties] == [
        ("300001", "ORBCAT", False),
        ("2", "SATCAT", True),
    ]
    with meetings.engine.begin() as connection:
        protect(connection, 1, 0.002)
        protect(connection, 2, 0.001)
    after = message()
    assert before.radius_assumed and not after.radius_assumed and after.radius_km == 0.003
    assert after.message_id != before.message_id


def test_an_object_is_found_by_its_catalogue_number_and_never_taken_for_another(
    meetings, orbcat, database_url
):
    def pairs(*words):
        rows = json.loads(orbcat("approaches", *words, "--format", "json").stdout)
        return {(row["first_id"], row["second_id"]) for row in rows}

    orbcat.env["ORBCAT_DATABASE_URL"] = database_url
    meetings.screen()
    for object_id, number in ((2, 22343), (3, 2)):
        change = f"UPDATE objects SET catalogue_number = {number} WHERE id = {object_id}"
        meetings.rows(f"{change} RETURNING id")
    assert pairs("--object", 22343) == pairs("--id", 2) == {(1, 2)}
    assert pairs("--number", 2) == {(3, 4)}
    for command, key, cause in (
        ("approaches", 2, "--number 2"),
        ("events", 99, "No object has"),
    ):
        refused = orbcat(command, "--object", key, check=False)
        assert refused.returncode and cause in refused.stderr and not refused.stdout

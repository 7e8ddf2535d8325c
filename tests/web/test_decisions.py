"""Operators' decisions, through the API."""

import random

import numpy as np
import pytest

from catalog.store.hypotheses import load_open
from catalog.store.ownership import lose, mark_seen, merge

STATE = (
    "SELECT id, status, reason, catalogue_number, name, designator, merged_into, orbit_id,"
    " tracklets, first_seen_s, last_seen_s, confirmed_s FROM objects",
    "SELECT id, object_id, linked_by, linked_s, log_odds, chi2, residuals::text, stage"
    " FROM tracklets",
    "SELECT id, object_id, source FROM orbits",
    "SELECT id, parent_id FROM breakups",
    *(
        f"SELECT * FROM {table}"
        for table in ("events", "identifications", "refusals", "hypotheses", "breakup_members")
    ),
)
DECISIONS = [
    (2, "accept", {}),
    (1, "accept", {}),
    (3, "reject", {}),
    (2, "reject", {}),
    (2, "reject", {"other_id": 1}),
    (2, "identify", {"other_id": 1}),
    (4, "identify", {"other_id": 5}),
    (3, "merge", {"other_id": 4}),
    (2, "merge", {"other_id": 3}),
    (3, "detach", {"tracklet_id": 31}),
    (4, "lose", {}),
    (4, "note", {}),
]


def state(seeded):
    return [seeded.rows(f"{query} ORDER BY 1, 2") for query in STATE]


def version(client, object_id):
    return client.get(f"/api/v1/objects/{object_id}").json["version"]


def decide(client, object_id, action, **more):
    body = {"action": action, "why": "I looked", "version": version(client, object_id)} | more
    body["insist"] = action in ("identify", "merge")  # each seeded object has an orbit of its own
    return client.post(f"/api/v1/objects/{object_id}/decisions", json=body)


def undo(client, made):
    return client.post(f"/api/v1/decisions/{made.json['id']}/undo", json={"why": "A slip"})


def queue(client):
    return [(case["id"], case["concern"]) for case in client.get("/api/v1/review").json["items"]]


def test_the_queue_runs_from_doubtful_through_lost_to_the_least_probable_new(seeded, client):
    assert queue(client) == [(2, "doubtful"), (1, "lost"), (4, "new"), (3, "new")]


@pytest.mark.parametrize(("object_id", "action", "more"), DECISIONS)
def test_a_decision_is_recorded_and_undoing_it_restores_every_row(
    seeded, client, object_id, action, more
):
    before = state(seeded), queue(client)
    made = decide(client, object_id, action, **more)
    assert made.status_code == 201, made.json
    assert (made.json["who"], made.json["why"]) == ("local operator", "I looked")
    assert made.json["made_at"].endswith("Z")
    assert ((state(seeded), queue(client)) == before) == (action == "note")
    assert undo(client, made).json["undone_why"] == "A slip"
    assert (state(seeded), queue(client)) == before
    assert undo(client, made).status_code == 409


@pytest.mark.parametrize("seed", range(5))
def test_any_run_of_decisions_undone_in_reverse_leaves_no_trace(seeded, client, seed):
    before, chosen = state(seeded), random.Random(seed).sample(DECISIONS, 8)
    answers = [decide(client, object_id, action, **more) for object_id, action, more in chosen]
    assert {answer.status_code for answer in answers} <= {201, 409, 422}
    for made in reversed([answer for answer in answers if answer.status_code == 201]):
        assert undo(client, made).status_code == 200
    assert state(seeded) == before


def test_identifying_recovers_the_old_identity_and_the_retired_id_resolves(seeded, client):
    decide(client, 2, "identify", other_id=1)
    found = client.get("/api/v1/objects/2").json
    assert (found["id"], found["name"], found["status"]) == (1, "OLDSAT", "confirmed")
    assert (found["tracklets"], found["merged_ids"]) == (10, [2])
    assert seeded.rows("SELECT count(*) FROM tracklets WHERE linked_by = 'operator'") == [(5,)]
    assert seeded.rows("SELECT id FROM objects WHERE to_fit") == [(1,)]
    assert client.get("/objects/2").location == "/objects/1"
    assert queue(client) == [(4, "new"), (3, "new")]


def test_identifying_across_a_burn_records_it(seeded, client, connection):
    burn = f'{{"burn_time_s": {seeded.at(17)}, "delta_v_m_s": 1.5}}'
    connection.exec_driver_sql(f"UPDATE identifications SET evidence = '{burn}'")
    connection.commit()
    decide(client, 2, "identify", other_id=1)
    [event] = client.get("/api/v1/events?kind=manoeuvred&object=2").json["items"]
    assert (event["time"], event["summary"]) == ("2025-09-01T17:00:00.000Z", "Burn of 1.50 m/s")


def test_what_came_after_a_merger_belongs_to_neither_once_it_is_undone(seeded, client, connection):
    made = decide(client, 3, "merge", other_id=4)
    seeded.add_tracklet(200, 59, object_id=3)
    seeded.add_orbit(3, 59, 7350.0)
    connection.commit()
    assert undo(client, made).status_code == 200
    assert seeded.rows("SELECT object_id, stage FROM tracklets WHERE id = 200") == [
        (None, "enlist")
    ]
    axes = [client.get(f"/api/v1/objects/{k}").json["semi_major_axis_km"] for k in (3, 4)]
    assert axes == [7300.0, 7400.0]


def test_no_two_tracklets_of_a_rejected_object_are_proposed_together(seeded, client, connection):
    decide(client, 3, "reject")
    for members in ([30, 31, 100], [30, 100, 101]):
        seeded.add(
            "hypotheses", members=members, score=len(members) + members[1], epoch_s=0, orbit=[]
        )
    assert load_open(connection, np.array([30, 31, 32, 33, 34, 100, 101])).score.tolist() == [103]


def test_detaching_and_ruling_out_leave_the_bars_that_the_pipeline_reads(seeded, client):
    decide(client, 3, "detach", tracklet_id=31)
    decide(client, 2, "reject", other_id=1)
    assert seeded.rows("SELECT * FROM refusals") == [(3, 31, True)]
    assert seeded.rows("SELECT rejected FROM identifications") == [(True,)]
    assert (2, "new") in queue(client)


def test_an_accepted_loss_comes_back_only_when_it_is_lost_again(seeded, client, connection):
    decide(client, 1, "accept")
    assert (1, "lost") not in queue(client)
    mark_seen(connection, [1])
    lose(connection, 1, "unseen again")
    connection.commit()
    assert (1, "lost") in queue(client)


def test_acting_on_a_stale_view_changes_nothing(seeded, client, connection):
    seen = {k: version(client, k) for k in (1, 2, 3, 4)}
    decide(client, 3, "accept")
    seeded.add_tracklet(200, 59, object_id=4)
    mark_seen(connection, [1])
    connection.commit()
    before = state(seeded)
    stale = [
        decide(client, 3, "reject", version=seen[3]),
        decide(client, 4, "lose", version=seen[4]),
        decide(client, 2, "identify", other_id=1, other_version=seen[1]),
    ]
    assert [answer.status_code for answer in stale] == [409] * 3
    assert state(seeded) == before
    assert decide(client, 4, "accept", version=seen[4]).status_code == 201


def test_an_undo_does_not_overwrite_what_has_happened_since(seeded, client, connection):
    lost, detached = decide(client, 4, "lose"), decide(client, 2, "detach", tracklet_id=20)
    decide(client, 4, "reject")
    merged = decide(client, 3, "identify", other_id=5)
    connection.exec_driver_sql("UPDATE tracklets SET object_id = 1 WHERE id = 20")
    merge(connection, 1, 5)
    connection.commit()
    before = state(seeded)
    assert [undo(client, made).status_code for made in (lost, detached, merged)] == [409] * 3
    assert state(seeded) == before


@pytest.mark.parametrize(
    ("object_id", "action", "more", "status", "words"),
    [
        (1, "reject", {}, 422, "imported object"),
        (1, "lose", {}, 422, "lost already"),
        (1, "merge", {"other_id": 5}, 422, "catalogue number"),
        (3, "merge", {"other_id": 3}, 422, "itself"),
        (3, "merge", {"other_id": 99}, 404, "no object 99"),
        (3, "merge", {}, 400, "need other_id"),
        (3, "detach", {"tracklet_id": 40}, 409, "does not belong"),
        (3, "accept", {"why": " "}, 400, "why"),
        (3, "note", {"why": "a\0b"}, 400, "why"),
    ],
)
def test_a_senseless_decision_is_refused_with_its_cause(
    seeded, client, object_id, action, more, status, words
):
    answer = decide(client, object_id, action, **more)
    assert (answer.status_code, words in answer.json["error"]) == (status, True), answer.json
    assert seeded.rows("SELECT * FROM decisions") == []

"""Alerts are raised once, kept until they are delivered, and never flood."""

import json
import re
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from catalog.alerts import receivers, sending
from catalog.alerts.delivery import deliver
from catalog.alerts.reports import KINDS
from catalog.alerts.silence import silent_sensors
from catalog.astro.time import from_utc
from catalog.errors import OperatorError
from catalog.estimation.calibration import Estimate
from catalog.estimation.sensor_faults import Fault
from catalog.measurements.noise import Calibration
from catalog.store.backup import back_up, restore
from catalog.store.calibrations import store_calibration, store_faults
from catalog.store.database import connect
from catalog.store.ownership import record_event
from catalog.store.sensors import require_sensor
from catalog.store.users import cookie_key
from tests.alerts.conftest import Hook, Receiver
from tests.web.conftest import SENSOR
from tests.web.test_bulk_review import add_breakup, add_cloud


def subscribe(seeded, url, name="duty", kinds=KINDS):
    receivers.save(seeded.connection, name, url, list(kinds), replace=False)
    seeded.connection.commit()


def write(seeded, statement):
    seeded.connection.exec_driver_sql(statement)
    seeded.connection.commit()


def burn(seeded, hours, object_id=2, **evidence):
    record_event(seeded.connection, "manoeuvred", object_id, seeded.at(hours), "Burn", **evidence)
    seeded.connection.commit()


def add_approach(seeded, first_id, probability):
    encounter = {"tca_s": seeded.at(70), "miss_km": 0.04, "speed_km_s": 10, "radius_km": 0.01}
    stored = {"state": "open", "method": "2d", "states_gcrf": [], "covariances_rtn": []}
    odds = dict.fromkeys(("probability", "probability_2d", "worst_probability"), probability)
    seeded.add("approaches", first_id=first_id, second_id=3, **encounter, **stored, **odds)


def titles(hook):
    return [message["title"].removeprefix("orbcat: ") for message in hook.messages]


def test_nothing_is_raised_with_no_receiver_and_a_new_one_hears_no_old_news(seeded, engine, hook):
    hook.start()
    assert deliver(engine) == 0 and not seeded.rows("SELECT * FROM alerts")
    subscribe(seeded, hook.url)
    assert deliver(engine) == 0 and not hook.messages


def test_the_service_keeps_an_alert_until_its_receiver_is_up(seeded, hook, orbcat, database_url):
    def wait_for(query):
        deadline = time.monotonic() + 120
        while not seeded.rows(query):
            assert time.monotonic() < deadline, query
            time.sleep(0.1)

    orbcat.env |= {"ORBCAT_DATABASE_URL": database_url, "ORBCAT_SWEEP_INTERVAL_S": "0.2"}
    orbcat.env["ORBCAT_PUBLIC_URL"] = "https://centre.example/orbcat"
    orbcat("alerts", "add", "duty", "-", "--kinds", "breakup", input=hook.url)
    add_breakup(seeded)
    add_cloud(seeded)
    assert "will be tried again" in orbcat("alerts", "send", check=False).stderr
    hook.status = 503
    hook.start()
    write(seeded, "UPDATE receivers SET retry_at = now()")
    orbcat.start("beat")
    wait_for("SELECT FROM receivers WHERE failures = 2 AND last_error ~ '503'")
    hook.status = 200
    write(seeded, "UPDATE receivers SET retry_at = now()")
    wait_for("SELECT FROM deliveries WHERE sent_at IS NOT NULL")
    [message] = hook.messages
    assert "Breakup 2: object 1 (OLDSAT, no. 100001)" in message["message"]
    assert "The dashboard: https://centre.example/orbcat" in message["message"]
    [listed] = json.loads(orbcat("alerts", "--format", "json").stdout)
    assert (listed["sent_to"], listed["owed_to"]) == (["duty"], [])


def test_a_cloud_is_told_when_it_is_suspected_confirmed_and_withdrawn(seeded, engine, hook):
    hook.start()
    subscribe(seeded, hook.url)
    add_breakup(seeded, status="suspected", probability=0.9)
    assert deliver(engine) == 1 and "suspected" in hook.messages[0]["message"]
    add_cloud(seeded)
    write(seeded, "UPDATE breakups SET status = 'confirmed'")
    write(seeded, "UPDATE events SET kind = 'lost' WHERE object_id > 5")
    assert [deliver(engine, at_once=True) for _ in "12"] == [1, 0]
    assert "It is confirmed. Fragments with an orbit: 300." in hook.messages[1]["message"]
    write(seeded, "UPDATE breakups SET status = 'withdrawn', reason = 'a train' WHERE id = 2")
    deliver(engine, at_once=True)
    assert hook.messages[2]["message"].endswith("Breakup 2 is withdrawn: a train.")


def test_an_approach_is_told_when_it_reaches_the_threshold_and_when_it_rises(seeded, engine, hook):
    hook.start()
    subscribe(seeded, hook.url)
    seeded.add("protected_objects", object_id=1, radius_km=0.01)
    add_approach(seeded, 1, 1e-6)
    add_approach(seeded, 2, 1e-3)
    seeded.connection.commit()
    deliver(engine)
    write(seeded, "UPDATE approaches SET probability = 0.002")
    deliver(engine, at_once=True)
    assert titles(hook) == ["Close approach", "Close approach to a protected satellite"]
    assert "(OLDSAT, no. 100001) passes 40 m from object 3" in hook.messages[1]["message"]
    for probability, told in ((2.5e-3, 0), (9.5e-2, 1), (1e-3, 0), (9.5e-2, 0), (0.5, 1)):
        write(seeded, f"UPDATE approaches SET probability = {probability} WHERE first_id = 1")
        assert deliver(engine, at_once=True) == told
    assert "9.5e-02 for an assumed radius of 10 m. It has risen from 2.0e-03." in str(hook.messages)
    for status, words in (("dissolved", "1 is withdrawn"), ("confirmed", "5.0e-01")):
        write(seeded, f"UPDATE objects SET status = '{status}' WHERE id = 1")
        assert [deliver(engine, at_once=True) for _ in "12"] == [1, 0]
        assert words in hook.messages[-1]["message"]


def test_a_new_receiver_hears_of_every_risk_that_stands_and_of_none_that_is_over(
    seeded, engine, hook
):
    seeded.add("protected_objects", object_id=1, radius_km=0.01)
    for _ in range(26):
        add_approach(seeded, 1, 1e-3)
    subscribe(seeded, hook.url, "earlier", ["loss"])
    write(seeded, "UPDATE approaches SET state = 'passed' WHERE id = 26")
    hook.start()
    subscribe(seeded, hook.url)
    assert deliver(engine) == 25 and len(hook.messages) == 2
    told = re.findall(r"Approach (\d+)", str(hook.messages))
    assert sorted(map(int, told)) == list(range(1, 26))


def test_a_backlog_goes_as_one_message_and_a_replay_as_none(seeded, engine, hook):
    hook.start()
    subscribe(seeded, hook.url)
    burn(seeded, 1)
    with ThreadPoolExecutor() as pool:  # as two services on one catalogue would
        assert sum(pool.map(deliver, [engine] * 3)) == 1
    for day in range(1, 51):
        burn(seeded, 24 * day + 1, unusual=True)
    burn(seeded, 2000, unusual=False)
    assert deliver(engine) == 0
    write(seeded, "UPDATE deliveries SET first_taken_at = first_taken_at - interval '11 minutes'")
    assert deliver(engine) == 50
    assert titles(hook) == ["Unusual burn", "Unusual burn (50)"]
    assert len(hook.messages[1]["message"].splitlines()) == 21

    write(seeded, "DELETE FROM events")
    burn(seeded, 1.01)
    assert deliver(engine, at_once=True) == 0


def test_a_long_stop_loses_nothing_but_what_was_taken_back(seeded, engine, hook):
    subscribe(seeded, hook.url, kinds=["burn"])
    burn(seeded, 1)
    burn(seeded, 30)
    write(seeded, "UPDATE receivers SET looked_at = looked_at - interval '9 days'")
    write(seeded, "UPDATE events SET recorded_at = recorded_at - interval '8 days'")
    assert deliver(engine) == 0
    write(seeded, f"DELETE FROM events WHERE time_s = {seeded.at(1)}")
    hook.start()
    assert deliver(engine) == 0  # the retry is not due
    assert deliver(engine, at_once=True) == 1 and "2025-09-02" in hook.messages[0]["message"]


def test_a_crash_while_sending_leaves_the_alert_owed(seeded, engine, hook, monkeypatch):
    def crash(*_):
        raise SystemExit

    hook.start()
    subscribe(seeded, hook.url)
    burn(seeded, 1)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(sending, "send", crash)
        deliver(engine)
    assert deliver(engine) == 1


@pytest.mark.parametrize("status", [301, 302, 307])
def test_a_redirection_is_not_followed_and_leaves_the_alert_owed(seeded, engine, hook, status):
    with Receiver(Hook) as elsewhere:
        elsewhere.start()
        hook.status, hook.location = status, f"http://127.0.0.1:{elsewhere.server_port}/"
        hook.start()
        subscribe(seeded, f"{hook.url}?+X-Key=secret")
        burn(seeded, 1)
        assert deliver(engine) == 0 and not elsewhere.messages
    (listed,) = seeded.connection.execute(receivers.RECEIVERS)
    assert listed.owed == 1 and str(status) in listed.last_error


def test_a_webhook_that_answers_in_five_seconds_is_told_once(seeded, engine, hook):
    hook.delay_s = 5
    hook.start()
    subscribe(seeded, hook.url)
    burn(seeded, 1)
    assert [deliver(engine, at_once=True) for _ in "12"] == [1, 0] and len(hook.messages) == 1


@pytest.mark.parametrize("more", [",absent@", "&cc=absent@", "&bcc=absent@"])
def test_a_refused_mailbox_neither_floods_nor_delays_its_neighbour(seeded, engine, mailbox, more):
    mailbox.refused = ["absent@centre.example"]
    subscribe(seeded, f"{mailbox.url}{more}centre.example")
    burn(seeded, 1)
    for _ in range(3):
        deliver(engine, at_once=True)
    assert mailbox.recipients == ["duty"]
    add_breakup(seeded)
    assert deliver(engine) == 1 and mailbox.recipients == ["duty"] * 2
    (listed,) = seeded.connection.execute(receivers.RECEIVERS)
    assert listed.owed == 2 and "absent@centre.example" in listed.last_error

    mailbox.refused = []
    deliver(engine, at_once=True)
    assert mailbox.recipients == ["duty", "duty", "absent", "absent"]
    (listed,) = seeded.connection.execute(receivers.RECEIVERS)
    assert (listed.owed, listed.failures, listed.last_error) == (0, 0, None)


def test_a_backup_holds_no_secret_and_its_copy_is_quiet_until_it_is_given_an_address(
    seeded, engine, hook, cluster, tmp_path
):
    hook.start()
    secrets = "hunter2", cookie_key(seeded.connection)
    subscribe(seeded, f"{hook.url}?+X-Key={secrets[0]}", kinds=["burn"])
    burn(seeded, 1)
    back_up(engine, tmp_path / "backup.zip")
    with zipfile.ZipFile(tmp_path / "backup.zip") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert not [secret for secret in secrets if secret.encode() in content]

    copy = connect(cluster.create())
    restore(copy, tmp_path / "backup.zip")
    assert deliver(copy, at_once=True) == 0 and not hook.messages
    with copy.begin() as connection:
        assert "--replace" in connection.execute(receivers.RECEIVERS).one().last_error
        receivers.save(connection, "duty", hook.url, [], replace=True)
        assert connection.execute(receivers.RECEIVERS).one().kinds == ["burn"]
    assert deliver(copy) == 1 and titles(hook) == ["Unusual burn"]
    copy.dispose()


def test_an_older_backup_is_restored_without_the_addresses_that_it_holds(cluster):
    copy = connect(cluster.create())
    restore(copy, Path(__file__).parents[1] / "released/71a05e5/catalogue.zip")
    with copy.connect() as connection:
        errors = {row.last_error for row in connection.execute(receivers.RECEIVERS)}
    copy.dispose()
    assert errors == {sending.NO_ADDRESS}


def test_each_receiver_gets_its_kinds_and_names_stay_text(seeded, engine, hook, mailbox):
    subscribe(seeded, hook.url, "down")
    subscribe(seeded, mailbox.url, "mail", ["refused-file"])
    name = f"{seeded.markup}\r\nBcc: x@y.example"
    seeded.add("files", name=name, sha256="1", original=b"", state="refused", message="Bad", line=3)
    orbit = {"inclination_rad": 1.7, "height_km": 510, "spread_km_s": 0.001}
    seeded.add("launches", noticed_s=seeded.at(50), first_seen_s=seeded.at(30), **orbit)
    record_event(seeded.connection, "re-entered", 2, seeded.at(55), "Re-entered")
    record_event(seeded.connection, "lost", 1, seeded.at(90), "Lost")
    burn(seeded, 1)
    assert deliver(engine) == 1
    [mail] = mailbox.messages
    assert (mail["Subject"], mail["Bcc"]) == ("orbcat: Refused file", None)
    assert mail.get_content_type() == "text/plain" and seeded.markup in mail.get_content()

    hook.start()
    deliver(engine, at_once=True)
    assert titles(hook) == ["Launch", "Unusual burn", "Re-entry", "Lost object", "Refused file"]
    assert hook.messages[-1]["message"].endswith("</b>  Bcc: x@y.example, line 3: Bad")


@pytest.mark.parametrize(
    ("name", "url", "kind", "cause"),
    [
        ("a b", "json://127.0.0.1", "loss", "name has"),
        ("duty", "https://ada:secret@127.0.0.1/x", "loss", "jsons://HOST/PATH"),
        ("duty", "json://", "loss", "incomplete"),
        ("duty", "json://127.0.0.1", "lost", "no kind of alert"),
    ],
)
def test_a_bad_receiver_is_refused_without_repeating_its_address(
    connection, name, url, kind, cause
):
    with pytest.raises(OperatorError, match=cause) as refusal:
        receivers.save(connection, name, url, [kind], replace=False)
    assert "secret" not in str(refusal.value)


def test_a_sensors_fault_is_told_once_however_it_is_refined(seeded, engine, hook):
    hook.start()
    subscribe(seeded, hook.url, kinds=["sensor-fault"])
    sensor = require_sensor(seeded.connection, "RADAR")
    neutral = Estimate(Calibration.unknown(), np.zeros(5))
    store_calibration(seeded.connection, "RADAR", neutral, [])
    for size_m in (80, 85):
        fault = Fault("range bias", f"range bias of {size_m} m", "It is taken off.")
        store_faults(seeded.connection, sensor, [fault], seeded.at(60))
        seeded.connection.commit()
        deliver(engine, at_once=True)
    assert titles(hook) == ["Sensor fault"]
    assert "Sensor RADAR: range bias of 80 m" in hook.messages[0]["message"]


def add_sensor(seeded, sensor_id, kind, last_s, file_hours):
    """A tracklet every half hour for three days, in files of a given length."""
    seeded.add("sensors", id=sensor_id, description=SENSOR | {"kind": kind}, file_id=1)
    seeded.connection.exec_driver_sql(
        f"""INSERT INTO tracklets (id, sensor_id, label, file_id, start_s, end_s, detections)
            SELECT (SELECT max(id) FROM tracklets) + 1 + k, '{sensor_id}', k,
                   1 + k / {2 * file_hours}, {last_s} - 1800 * k, {last_s} - 1800 * k, 1
            FROM generate_series(0, 143) AS k"""
    )


def test_a_sensor_is_silent_by_its_own_habits(seeded, engine, hook):
    hook.start()
    subscribe(seeded, hook.url)
    add_sensor(seeded, "HOURLY", "radar", seeded.at(54), 1)
    add_sensor(seeded, "DAILY", "radar", seeded.at(30), 24)
    add_sensor(seeded, "CLOUDY", "optical", seeded.at(10), 1)
    seeded.connection.commit()
    assert [deliver(engine, at_once=True) for _ in "12"] == [1, 0]
    assert "HOURLY has reported nothing for 6 h" in hook.messages[0]["message"]
    write(seeded, f"UPDATE windows SET clock_s = {seeded.at(90)}")
    silent = {silence.sensor_id for silence in silent_sensors(seeded.connection)}
    assert silent == {"HOURLY", "DAILY", "CLOUDY"}


def test_a_live_sensor_falls_silent_though_it_is_the_only_one_and_its_data_come_late(seeded):
    last_s = from_utc(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}") - 10 * 3600
    write(seeded, f"DELETE FROM tracklets; UPDATE windows SET clock_s = {last_s}")
    seeded.add_tracklet(1, 0)
    add_sensor(seeded, "LATE", "radar", last_s, 1)
    write(seeded, "DELETE FROM tracklets WHERE id = 1")
    assert not silent_sensors(seeded.connection)
    write(seeded, "UPDATE files SET received_at = now() - interval '4 hours'")
    assert [silence.sensor_id for silence in silent_sensors(seeded.connection)] == ["LATE"]

"""Real workers and servers, broken in the middle of a job. Nothing may be lost or done twice."""

import json
import os
import signal

import psutil
import pytest
import redis


def finish(process):
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, out + err


def broker(orbcat):
    return redis.Redis(unix_socket_path=str((orbcat.home / "sockets").readlink() / "valkey"))


def test_rows_that_raise_or_kill_are_set_aside_shown_and_retried(orbcat, rig):
    rig.fill({2: "raise", 17: "die"})
    run = orbcat("process", check=False)
    assert run.returncode == 1
    assert "count of 2: ValueError: a poisoned row" in run.stderr
    assert "count of 17: The worker died" in run.stderr
    assert rig.worked() == [int(k not in (2, 17)) for k in range(rig.ROWS)]
    assert 'raise ValueError("a poisoned row")' in orbcat("status", "--errors").stdout

    rig.afterwards("UPDATE items SET fault = NULL")
    orbcat("process", "--retry")
    assert rig.worked() == [1] * rig.ROWS
    assert json.loads(orbcat("status", "--json").stdout)["set_aside"] == []


def kill_workers(orbcat, rig, process):
    for worker in rig.parts(process):
        worker.kill()


def kill_postgres(orbcat, rig, process):
    rig.server("postgres").kill()


def kill_broker(orbcat, rig, process):
    rig.server("valkey").kill()


def wipe_broker(orbcat, rig, process):
    with broker(orbcat) as client:
        assert client.llen("orbcat.postgres") > 0
        client.flushall()


def deliver_twice(orbcat, rig, process):
    with broker(orbcat) as client:
        client.lpush("orbcat.postgres", *client.lrange("orbcat.postgres", 0, -1))


@pytest.mark.parametrize(
    "mishap", [kill_workers, kill_postgres, kill_broker, wipe_broker, deliver_twice]
)
def test_a_run_finishes_despite(orbcat, rig, mishap):
    process = rig.start_held("process")
    mishap(orbcat, rig, process)
    rig.release()
    finish(process)
    assert rig.is_shut_down()
    assert rig.worked() == [1] * rig.ROWS


@pytest.mark.parametrize(
    "ambush",
    [
        "catalog.store.servers migrate postgres",
        "orbcat.intake take_in postgres",
        "workers.shift work_until_done postgres",
        "workers.shift work_until_done valkey",
        "orbcat.intake report_files postgres",
    ],
)
def test_a_server_killed_before_or_after_the_jobs_is_started_again(
    orbcat, rig, sensors_file, ambush
):
    said = orbcat("run", sensors_file, env={"KILL_BEFORE": ambush}).stdout
    assert "killed" in said and "1 new files" in said and "1 ingested" in said
    assert rig.is_shut_down()


def test_the_next_run_adopts_the_servers_and_jobs_of_a_killed_one(orbcat, rig):
    process = rig.start_held("process")
    workers, postgres = rig.parts(process), rig.server("postgres")
    process.kill()
    process.communicate(timeout=120)  # the workers hold its pipes until they have ended too
    assert len(workers) == 2 and postgres.status() != psutil.STATUS_ZOMBIE
    rig.release()
    orbcat("process")
    assert (orbcat.home / "postgres.pid").read_text().strip() == str(postgres.pid)
    assert rig.is_shut_down()
    assert rig.worked() == [1] * rig.ROWS


def test_two_runs_share_the_work_and_the_last_stops_the_servers(orbcat, rig, eventually):
    first = rig.start_held("process")
    second = orbcat.start("process")
    eventually(lambda: rig.sql("SELECT count(*) FROM jobs WHERE state = 'done'") == [4])
    orbcat("status")
    assert not rig.is_shut_down()
    rig.release()
    finish(first)
    finish(second)
    assert rig.is_shut_down()
    assert rig.worked() == [1] * rig.ROWS


def test_ctrl_c_stops_everything_and_counts_against_no_job(orbcat, rig):
    process = rig.start_held("process", start_new_session=True)
    os.killpg(process.pid, signal.SIGINT)
    _, err = process.communicate(timeout=120)
    assert process.returncode != 0 and "Traceback" not in err
    assert rig.is_shut_down()
    assert rig.afterwards("SELECT DISTINCT state || attempts FROM jobs") == ["queued0"]

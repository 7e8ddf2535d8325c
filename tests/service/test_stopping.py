"""Whatever the signals and however the parts take them, a command ends."""

import os
import signal
import subprocess
import sys

STUBBORN = """
import signal, sys, time
from workers import supervisor

def part():
    while True:
        try:
            print("ready", flush=True)
            time.sleep(600)
        except SystemExit:  # as a library may
            pass

supervisor.GRACE_S = 1.0
signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
with supervisor.Supervisor({"part": part}) as running:
    running.tend()
    time.sleep(600)
"""


def test_a_second_sigterm_and_a_part_that_swallows_the_first_do_not_hold_the_command():
    options = {"stdout": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", STUBBORN], **options) as command:
        try:
            command.stdout.readline()
            command.terminate()
            command.stdout.readline()  # the part has swallowed it, and the supervisor waits
            os.killpg(command.pid, signal.SIGTERM)
            command.communicate(timeout=60)
        finally:
            command.kill()
    assert command.returncode == 143


def test_sigterm_to_the_whole_group_stops_a_run_and_its_servers(rig):
    process = rig.start_held("process", start_new_session=True)
    os.killpg(process.pid, signal.SIGTERM)
    process.communicate(timeout=120)
    assert process.returncode == 128 + signal.SIGTERM
    assert rig.is_shut_down()


STOPPED_BETWEEN_TASKS = """
import os, signal, sys
from celery.backends.base import Backend
from orbcat.main import main

def stop_here(*_, **__):
    print("stopped", file=sys.stderr, flush=True)
    os.kill(os.getpid(), signal.SIGTERM)

Backend.mark_as_done = stop_here
main()
"""


def test_a_worker_that_is_stopped_inside_celery_ends_without_a_traceback(orbcat, sensors_file):
    orbcat.program = [sys.executable, "-c", STOPPED_BETWEEN_TASKS]
    said = orbcat("ingest", sensors_file).stderr
    assert "stopped" in said and "Traceback" not in said

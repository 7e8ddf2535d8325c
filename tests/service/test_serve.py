import json
import signal
import socket
import sys
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from orbcat.status_socket import ask

DETECTIONS = """time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg
2024-01-01T00:00:00Z,radar,a,1000,1,10,20
2024-01-01T00:00:01Z,radar,a,1001,1,10.1,20.1
"""


def get(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(url, timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def test_the_service_takes_files_from_its_inbox_heals_and_stops(
    orbcat, rig, sensors_file, eventually
):
    quick = {"ORBCAT_INBOX_INTERVAL_S": 0.1, "ORBCAT_INBOX_SETTLE_S": 0.2}
    service = orbcat.start("serve", "--port", 0, env=quick)
    address = service.stdout.readline().strip()
    inbox = orbcat.home / "inbox"
    eventually(lambda: get(address + "healthz")[0] == 200)
    (inbox / "passes.csv").write_text(DETECTIONS)
    eventually(lambda: rig.sql("SELECT state FROM files") == ["waiting"])

    for process in (*rig.parts(service), rig.server("valkey"), rig.server("postgres")):
        process.kill()
    sensors_file.rename(inbox / "sensors.toml")
    (inbox / "bad.csv").write_text(DETECTIONS.replace("1001", "far"))
    eventually(lambda: (inbox / "ingested/passes.csv").exists())
    assert "Line 3" in eventually(lambda: (inbox / "refused/bad.csv.reason.txt").read_text())
    eventually(lambda: json.loads(get(address + "healthz")[1])["workers"] == 2)
    figures = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(get(address + "metrics")[1])
        for sample in family.samples
    }
    assert figures["orbcat_detections",] == 2
    assert figures["orbcat_files", "refused"] == 1
    assert figures["orbcat_step_jobs_total", "ingest"] >= 1

    orbcat.program = [sys.executable, "-m", "orbcat"]
    status = orbcat("status", "--json", env={"PYTHONPROFILEIMPORTTIME": 1})
    assert json.loads(status.stdout)["detections"] == 2
    assert "sqlalchemy" not in status.stderr, "the service should have answered"
    copy = inbox / "refused"
    (copy / "sockets").symlink_to((orbcat.home / "sockets").readlink())
    assert ask(copy, as_json=False, errors=False) is None
    assert "Workers:   2" in ask(orbcat.home, as_json=False, errors=False)

    service.send_signal(signal.SIGTERM)
    _, err = service.communicate(timeout=120)
    assert service.returncode == 0, err
    assert rig.is_shut_down()


def test_the_dashboard_alone_is_not_healthy(orbcat):
    address = orbcat.start("web", "--port", 0).stdout.readline().strip()
    status, body = get(address + "healthz")
    parts = {"healthy": False, "database": True, "broker": True, "workers": 0, "beat": 0}
    assert (status, json.loads(body)) == (503, parts)


def test_a_port_in_use_is_a_clear_error(orbcat, database_url):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refused = orbcat(
            "web", "--port", port, env={"ORBCAT_DATABASE_URL": database_url}, check=False
        )
    assert refused.returncode == 1
    assert f"Cannot listen on 127.0.0.1 port {port}" in refused.stderr

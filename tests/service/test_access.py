"""What another account on the same machine gets from a service with the default settings."""

import os
import pwd
import socket
import stat
import subprocess
import tempfile
import urllib.request
from pathlib import Path

import pytest

from catalog.store.embedded.home import Home
from tests.service.test_serve import get
from web import owner

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another account")


def as_nobody(script, *arguments):
    nobody = pwd.getpwnam("nobody")
    account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
    command = ["/bin/bash", "-c", script, "bash", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd="/", **account).stdout


def status_for_nobody(port, method, path):
    request = rf"{method} {path} HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n"
    answer = as_nobody('exec 3<>/dev/tcp/127.0.0.1/$1; printf "$2" >&3; head -1 <&3', port, request)
    return int(answer.split()[1])


@pytest.fixture
def open_home(orbcat):
    """A home that was there before orbcat, and that every account can enter."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        orbcat.home = Path(folder)
        orbcat.home.chmod(0o755)
        orbcat.env |= {"ORBCAT_HOME": folder, "ORBCAT_WORKERS": "1", "ORBCAT_INBOX_SETTLE_S": "0.2"}
        yield orbcat.home
        orbcat.close()


@as_root
def test_only_the_owner_reaches_the_dashboard_the_database_and_the_files(
    orbcat, open_home, sensors_file, eventually
):
    address = orbcat.start("serve", "--port", 0).stdout.readline().strip()
    port, objects = int(address.rstrip("/").rpartition(":")[2]), address + "api/v1/objects"
    assert get(objects)[0] == 200
    assert status_for_nobody(port, "GET", "/api/v1/objects") == 401
    assert status_for_nobody(port, "POST", "/api/v1/files") == 401
    assert status_for_nobody(port, "GET", "/objects") == 302
    assert status_for_nobody(port, "GET", "/metrics") == 200
    for header in ("X-Forwarded-For", "X-Forwarded-Proto", "Forwarded", "X-Real-IP", "Via", "Host"):
        status, text = get(urllib.request.Request(objects, headers={header: "192.0.2.1"}))
        assert status == 401 and "orbcat user add" in text, header

    (open_home / "inbox/sensors.toml").write_text(sensors_file.read_text())
    eventually((open_home / "inbox/ingested/sensors.toml").exists)
    assert as_nobody('find "$1" -mindepth 1 ! -type l -readable', open_home) == ""
    server = int((open_home / "postgres.pid").read_text())
    reach = 'test -e "$1/.s.PGSQL.5432" && echo reached; kill -0 $2 && echo signalled'
    for folder in (open_home / "postgres", f"/proc/{server}/cwd"):
        assert Path(folder, ".s.PGSQL.5432").exists()
        assert as_nobody(reach, folder, server) == ""


@as_root
def test_a_database_that_an_earlier_release_gave_to_nobody_is_taken_from_it(open_home, orbcat):
    orbcat("migrate")
    data, nobody = open_home / "postgres", pwd.getpwnam("nobody")
    for path in (data, *data.rglob("*")):
        os.lchown(path, nobody.pw_uid, nobody.pw_gid)
    assert as_nobody('cat "$1/PG_VERSION"', data) == "18\n"
    orbcat("migrate")
    assert as_nobody('cat "$1/PG_VERSION"', data) == ""
    assert {path.lstat().st_uid for path in data.rglob("*")}.isdisjoint({nobody.pw_uid})


@pytest.mark.parametrize(("before", "after"), [(0o755, 0o700), (0o775, 0o770), (0o1777, 0o1777)])
def test_what_an_earlier_release_left_open_is_closed_but_for_uploaders(tmp_path, before, after):
    (tmp_path / "inbox/ingested").mkdir(parents=True)
    (tmp_path / "postgres.log").touch()
    modes = {".": 0o755, "inbox": before, "inbox/ingested": 0o755, "postgres.log": 0o644}
    for name, mode in modes.items():
        (tmp_path / name).chmod(mode)
    Home(tmp_path).leave()
    found = [stat.S_IMODE((tmp_path / name).stat().st_mode) for name in modes]
    assert found == [0o755, after, 0o750, 0o600]


@pytest.mark.parametrize("accounts", [owner._accounts_in_tables, owner._accounts_of_processes])
@pytest.mark.parametrize(
    ("family", "host"), [(socket.AF_INET, "127.0.0.1"), (socket.AF_INET6, "::ffff:127.0.0.1")]
)
def test_a_socket_is_its_owners_only_while_it_is_open(accounts, family, host):
    if accounts is owner._accounts_in_tables and not Path("/proc/net/tcp6").exists():
        pytest.skip("the system has no tables of sockets")
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket(family) as client:
        client.connect((host, server.getsockname()[1]))
        accepted, (address, port) = server.accept()
        with accepted:
            peer = owner.as_address(address), port, server.getsockname()[1]
            assert accounts(*peer) == {os.geteuid()}
            client.close()
            assert accounts(*peer) == set()

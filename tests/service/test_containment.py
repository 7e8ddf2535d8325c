"""What a service manager or a container does to a process: its own /tmp, and a CPU quota."""

import os
import shutil

import pytest

from catalog.cores import usable_cores
from catalog.store.database import connect
from catalog.store.embedded.home import Home

VERSION_1 = "4:memory:/\n3:cpu,cpuacct:/docker/abc"


def test_a_command_that_cannot_see_the_tmp_of_the_service_joins_its_servers(rig, orbcat):
    service = Home(orbcat.home)
    try:
        service.ensure(service.postgres, service.valkey)
        servers = [rig.server(name) for name in ("postgres", "valkey")]
        shutil.rmtree((orbcat.home / "sockets").readlink())  # so it looks from another /tmp
        command = Home(orbcat.home)
        command.ensure(command.postgres, command.valkey)
        engine = connect(command.postgres.url)
        with engine.connect() as connection:
            assert connection.exec_driver_sql("SELECT count(*) FROM files").scalar() == 0
        engine.dispose()
        command.leave()
        assert [rig.server(name) for name in ("postgres", "valkey")] == servers
    finally:
        service.leave()
    assert rig.is_shut_down()


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "50000 100000"}, 1),
        (
            VERSION_1,
            {"cpu,cpuacct/cpu.cfs_quota_us": "200000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            2,
        ),
        (
            VERSION_1,
            {"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            64,
        ),
    ],
)
def test_the_workers_are_no_more_than_the_quota(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores

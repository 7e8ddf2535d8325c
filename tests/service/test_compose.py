"""docker-compose.yml without Docker: its commands, settings and health checks run as processes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from catalog.store.database import connect
from catalog.store.embedded import postgres
from catalog.store.embedded.home import Home
from catalog.store.embedded.programs import valkey_server
from orbcat.status_socket import ask

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "docker-compose.yml").read_text()
PASSWORDS = {"POSTGRES_PASSWORD": "p@ss/word", "VALKEY_PASSWORD": "0123abcd"}


def services(**addresses):
    text = re.sub(r"\$\{(\w+):[?-]([^}]*)\}", lambda m: PASSWORDS.get(m[1], m[2]), TEXT)
    for inside, outside in addresses.items():
        text = text.replace(inside, outside)
    return yaml.safe_load(text)["services"]


def test_only_the_web_port_is_published_and_nothing_is_root_or_has_a_default_password():
    described = services()
    assert [name for name, service in described.items() if "ports" in service] == ["web"]
    assert [name for name, it in described.items() if "healthcheck" not in it] == ["migrate"]
    assert all("build" in it or it["user"] not in ("root", "0") for it in described.values())
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text(), re.M) == ["10001"]
    assert set(re.findall(r"\$\{\w+_PASSWORD(..)", TEXT)) == {":?"}


@pytest.fixture
def deployment(tmp_path, free_port, monkeypatch):
    """The services on loopback, with PostgreSQL and Valkey running behind their passwords."""
    database_port, broker_port, web_port = (free_port() for _ in range(3))
    described = services(
        **{
            "postgres:5432": f"127.0.0.1:{database_port}",
            "valkey:6379": f"127.0.0.1:{broker_port}",
            "0.0.0.0": "127.0.0.1",
            "8000": str(web_port),
        }
    )
    flags = dict(word.split("=") for word in described["postgres"]["command"][2::2])
    monkeypatch.setattr(postgres, "PORT", database_port)
    monkeypatch.setattr(
        postgres, "SETTINGS", flags | {"listen_addresses": "127.0.0.1", "port": database_port}
    )
    loopback = ["--bind", "127.0.0.1", "--port", str(broker_port)]
    command = [valkey_server(), *described["valkey"]["command"][1:], *loopback]
    home = Home(tmp_path / "server")
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as broker:
        try:
            home.ensure(home.postgres)
            rules = "local all all trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
            (home.folder / "postgres/pg_hba.conf").write_text(rules)
            admin = connect(home.postgres.url).execution_options(isolation_level="AUTOCOMMIT")
            with admin.connect() as connection:
                for statement in (
                    "ALTER ROLE {POSTGRES_USER} PASSWORD '{POSTGRES_PASSWORD}'",
                    "CREATE DATABASE {POSTGRES_DB}",
                    "SELECT pg_reload_conf()",
                ):
                    connection.exec_driver_sql(
                        statement.format_map(described["postgres"]["environment"])
                    )
            admin.dispose()
            yield described
        finally:
            broker.terminate()
            home.leave()


def test_parts_with_homes_of_their_own_work_through_outside_servers(
    deployment, orbcat, tmp_path, sensors_file, eventually
):
    def environment(service, home):
        own = {"ORBCAT_HOME": str(tmp_path / home), "ORBCAT_WORKERS": "1", "no_proxy": "*"}
        return deployment[service]["environment"] | own | {"ORBCAT_INBOX_SETTLE_S": "0.1"}

    def is_healthy(service):
        _, _, *words = deployment[service]["healthcheck"]["test"]
        variables = os.environ | environment(service, service)
        check = subprocess.run([sys.executable, *words], env=variables, capture_output=True)
        return check.returncode == 0

    orbcat(*deployment["migrate"]["command"], env=environment("migrate", "migrate"))
    assert not is_healthy("worker")
    homes = {"first": "worker", "second": "worker", "beat": "beat", "web": "web"}
    parts = [
        orbcat.start(*deployment[service]["command"], env=environment(service, home))
        for home, service in homes.items()
    ]
    eventually(lambda: sensors_file.rename(tmp_path / "beat/inbox/sensors.toml"))
    eventually(lambda: (tmp_path / "beat/inbox/ingested/sensors.toml").exists())
    eventually(lambda: all(map(is_healthy, ("worker", "beat", "web"))))
    assert (
        "1 known files"
        in orbcat(
            "run", tmp_path / "beat/inbox/ingested", env=environment("worker", "operator")
        ).stdout
    )
    outside = environment("beat", "beat")["ORBCAT_DATABASE_URL"]
    assert "Workers:   2" in ask(tmp_path / "beat", outside, as_json=False, errors=False)
    assert ask(tmp_path / "beat", outside + "2", as_json=False, errors=False) is None
    assert not any((tmp_path / home).exists() for home in ("first", "second", "operator"))
    for part in parts:
        part.terminate()
    assert [part.wait(120) for part in parts] == [0, 0, 0, 0]


def test_settings_in_the_env_file_reach_every_part_and_the_home_is_theirs():
    for service in services().values():
        if "build" in service:
            assert service["env_file"] == [{"path": ".env", "required": False}]
    image = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    owned = re.search(r"install --directory --owner orbcat (.*)", image)[1].split()
    assert set(re.findall(r"(?:ORBCAT_HOME|NUMBA_CACHE_DIR)=(\S+)", image)) <= set(owned)

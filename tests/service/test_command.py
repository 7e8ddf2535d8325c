import csv
import io
import json
import os
import pwd
import shutil
import site
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.errors import OperatorError
from catalog.settings import Settings
from catalog.store.embedded.home import Home
from catalog.tabular import csv_lines
from orbcat.printing import Format, print_rows

HEADER = "time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg\n"


def test_help_imports_nothing_slow(orbcat):
    shown = orbcat("--help", env={"PYTHONPROFILEIMPORTTIME": 1})
    imported = {line.split("|")[-1].strip() for line in shown.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "sqlalchemy", "celery", "flask", "pydantic", "numba"}


def test_good_files_go_in_beside_bad_ones_in_an_awkward_home(orbcat, tmp_path, sensors_file):
    closed = tmp_path / "closed"
    closed.mkdir(0o700)
    orbcat.home = closed / 'a b\'s "é" $HOME,%s' / ("long" * 50)
    orbcat.env["ORBCAT_HOME"] = str(orbcat.home)
    (tmp_path / "bad.csv").write_text(HEADER + "yesterday,radar,a,1000,1,10,20\n")
    (tmp_path / "late.csv").write_text(HEADER + "2055-01-01T00:00:00Z,radar,a,1000,1,10,20\n")
    paths = [tmp_path / name for name in ("late.csv", "bad.csv", "missing.csv", sensors_file.name)]
    run = orbcat("ingest", *paths, check=False)
    assert run.returncode == 1
    assert "bad.csv, line 2" in run.stderr and "missing.csv: No such file" in run.stderr
    assert "2 ingested, 1 refused" in run.stdout
    assert "days past the Earth-orientation table" in run.stdout
    assert stat.S_IMODE(closed.stat().st_mode) == 0o700


def test_an_ordinary_user_needs_no_set_up(orbcat, sensors_file):
    options = {}
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            options = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)
            folders = [str(Path(__file__).parents[2]), *site.getsitepackages()]
            orbcat.env["PYTHONPATH"] = os.pathsep.join(folders)
            orbcat.program[0] = python_for(orbcat.env, options)
        del orbcat.env["ORBCAT_HOME"]
        orbcat.env |= {"HOME": folder, "XDG_DATA_HOME": ""}
        run = orbcat("run", shutil.copy(sensors_file, folder), cwd=folder, **options)
        assert "1 ingested" in run.stdout
        assert Path(folder, ".local/share/orbcat/postgres/PG_VERSION").read_text() == "18\n"


def python_for(environment, account):
    for python in (sys.executable, f"/usr/bin/python3.{sys.version_info.minor}"):
        trial = [python, "-c", "import orbcat.main, psycopg, redis"]
        try:
            subprocess.run(trial, env=environment, cwd="/", check=True, **account)
        except (OSError, subprocess.CalledProcessError):
            continue
        return python
    pytest.skip("root's installation is closed to other users")


def test_a_copy_of_a_home_in_use_does_not_join_the_original(tmp_path):
    original = Home(tmp_path / "original")
    shutil.copytree(original.folder, tmp_path / "copy", symlinks=True)
    copy = Home(tmp_path / "copy")
    copy.leave()
    original.leave()
    assert copy.postgres.url != original.postgres.url


def test_a_file_cannot_be_a_home(sensors_file):
    with pytest.raises(OperatorError, match="Set ORBCAT_HOME"):
        Home(sensors_file)


@pytest.mark.parametrize(
    ("name", "value"),
    [("WORKERS", "0"), ("SWEEP_INTERVAL_S", "nan"), ("DATABASE_URL", "mysql://me:secret@db/x")],
)
def test_a_bad_setting_is_named_and_its_value_is_not_repeated(name, value):
    with pytest.raises(OperatorError, match=f"ORBCAT_{name}") as refusal:
        Settings.load({f"ORBCAT_{name}": value})
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("server", ["DATABASE", "BROKER"])
def test_an_absent_outside_server_is_a_clear_error(orbcat, database_url, tmp_path, server):
    absent = {
        "DATABASE": f"postgresql://me:secret@/x?host={tmp_path}",
        "BROKER": f"redis+socket://:secret@{tmp_path}/none",
    }
    urls = {"ORBCAT_DATABASE_URL": database_url, f"ORBCAT_{server}_URL": absent[server]}
    run = orbcat("process", env=urls, check=False)
    assert run.returncode == 1 and f"Check ORBCAT_{server}_URL" in run.stderr
    assert "secret" not in run.stderr and "Traceback" not in run.stderr


@settings(derandomize=True, deadline=None)
@given(st.text(st.sampled_from('=+-@ \t\r\n,"a1')))
def test_text_in_csv_stays_one_cell_and_is_never_a_formula(text):
    written = "".join(csv_lines(["text", "number"], [(text, -1.5)]))
    _, (cell, number) = csv.reader(io.StringIO(written, newline=""))
    assert cell in (text, f"'{text}") and number == "-1.5"
    assert cell.lstrip()[:1] not in tuple("=+-@") or cell[1:].isdigit()


def test_a_table_shows_control_characters_and_json_has_no_nan(capsys):
    rows = [("\x1b[2J[bold]\n", float("nan"))]
    print_rows(["name", "value"], rows)
    assert capsys.readouterr().out.splitlines()[1:] == ["\\x1b[2J[bold]\\n"]
    print_rows(["name", "value"], rows, Format.JSON)
    assert json.loads(capsys.readouterr().out) == [{"name": rows[0][0], "value": None}]

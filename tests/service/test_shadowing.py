"""A user's own modules that have the names of orbcat's internal packages."""

import subprocess
import sys

import pytest

TRAP = "raise SystemExit('the file of the user was run')\n"


def python(folder, *words):
    return subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)


@pytest.fixture
def project(tmp_path):
    """A folder with modules that fail if they are run, and an Alembic history of its own."""
    (tmp_path / "migrations/versions").mkdir(parents=True)
    for name in ("web", "workers", "migrations/__init__", "migrations/env"):
        (tmp_path / f"{name}.py").write_text(TRAP)
    return tmp_path


def test_the_command_runs_none_of_them(project, orbcat, cluster):
    (project / "catalog.py").write_text(TRAP)
    orbcat.env["ORBCAT_DATABASE_URL"] = cluster.create()
    orbcat("migrate", cwd=project)
    assert '"objects"' in orbcat("status", "--json", cwd=project).stdout


def test_a_program_is_told_which_file_is_in_the_way(project):
    (project / "catalog.py").write_text(TRAP)
    ended = python(project, "-c", "from orbcat import Catalogue")
    assert f"{project / 'catalog.py'} hides the package `catalog`" in ended.stderr


def test_a_program_may_itself_be_called_catalog(project):
    (project / "catalog.py").write_text("import orbcat\nprint(orbcat.OperatorError.__module__)\n")
    assert python(project, "catalog.py").stdout == "catalog.errors\n"


def test_a_program_keeps_its_own_web_and_workers(project):
    for name in ("web", "workers"):
        (project / f"{name}.py").write_text("MINE = True\n")
    program = "from orbcat import Catalogue; import web, workers; print(web.MINE, workers.MINE)"
    assert python(project, "-c", program).stdout == "True True\n"

"""The kernel cache, for a package that has any name and spells its imports in any way."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from catalog.jit.compiled import kernel
{line}

@kernel
def scaled(x):
    return x * {factor}
"""
USER = """
from anywhere.deep.sums import scaled
print(flush=True)
input()
print(scaled(5), len(scaled.stats.cache_misses))
"""
IMPORTS = {
    "from anywhere.constants import FACTOR": "FACTOR",
    "from anywhere import constants": "constants.FACTOR",
    "from ..constants import FACTOR": "FACTOR",
}


def lay_out(folder, line):
    (folder / "anywhere/deep").mkdir(parents=True)
    (folder / "anywhere/constants.py").write_text('"""Constants."""\nFACTOR = 2\n')
    (folder / "anywhere/deep/sums.py").write_text(KERNEL.format(line=line, factor=IMPORTS[line]))


def answers(folder, count=1):
    """What each of some processes that start at one moment gets, and whether it compiled."""
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder}
    command = [sys.executable, "-B", "-c", USER]
    users = [subprocess.Popen(command, env=environment, **options) for _ in range(count)]
    for user in users:
        user.stdout.readline()
    for user in users:
        print(file=user.stdin, flush=True)
    return sorted(user.communicate(timeout=120)[0].strip() for user in users)


def test_one_process_compiles_and_the_other_loads(tmp_path):
    lay_out(tmp_path, "from ..constants import FACTOR")
    assert answers(tmp_path, 2) == ["10 0", "10 1"]


@pytest.mark.parametrize("line", IMPORTS)
def test_a_change_in_an_imported_module_compiles_again(tmp_path, line):
    lay_out(tmp_path, line)
    assert answers(tmp_path) == ["10 1"]
    (tmp_path / "anywhere/constants.py").write_text("FACTOR = 3\n")
    assert answers(tmp_path) == ["15 1"]


def test_a_change_of_words_alone_does_not(tmp_path):
    lay_out(tmp_path, "from anywhere.constants import FACTOR")
    answers(tmp_path)
    (tmp_path / "anywhere/constants.py").write_text('"""Numbers."""\n\n# Doubles.\nFACTOR = 2\n')
    assert answers(tmp_path) == ["10 0"]

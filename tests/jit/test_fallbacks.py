"""Kernels still run where nothing can be written, and on a Numba whose insides have changed."""

import os
import subprocess
import sys

import pytest

KERNELS = """
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.lanes import load, store

@lean_kernel
def doubled(lanes):
    return lanes * 2.0

@kernel
def double_all(values):
    store(values, 0, doubled(load(values, 0)))
"""
USER = """
import numpy as np
from sums import double_all
values = np.arange(8.0).reshape(1, 8)
double_all(values)
print(values.sum(), len(double_all.stats.cache_hits))
"""
CHANGES = {
    "a class is gone": "from numba.core import codegen; del codegen.JITCodeLibrary",
    "a class takes other arguments": "from numba.core import caching\n"
    "caching.IndexDataCacheFile.__init__ = lambda self: None",
    "a class fails in use": "from catalog.jit import link_only\n"
    "link_only._Library.get_pointer_to_function = None",
}


@pytest.fixture
def run(tmp_path):
    (tmp_path / "sums.py").write_text(KERNELS)
    (tmp_path / "file").touch()  # not even root can make a folder in it

    def run(before="", shared="shared", users="users"):
        folders = {"NUMBA_CACHE_DIR": shared, "XDG_CACHE_HOME": users}
        environment = os.environ | {key: str(tmp_path / name) for key, name in folders.items()}
        command = [sys.executable, "-B", "-c", before + USER]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def test_with_no_writable_cache_a_kernel_runs_and_the_remedy_is_named(run):
    ended = run(shared="file/shared", users="file/users")
    assert ended.stdout == "56.0 0\n", ended.stderr
    assert "Set NUMBA_CACHE_DIR" in ended.stderr


def test_the_cache_of_the_user_stands_in_and_a_damaged_one_is_replaced(run, tmp_path):
    assert run(shared="file/shared").stdout == "56.0 0\n"
    [index] = (tmp_path / "users/orbcat").glob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert [run(shared="file/shared").stdout for _ in range(2)] == ["56.0 0\n", "56.0 1\n"]


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_numba_compiles_plainly(run, change):
    ended = run(CHANGES[change])
    assert ended.stdout == "56.0 0\n", ended.stderr
    assert ended.stderr.count("compiled the slow way") == 1

"""Compiling kernels before their first use."""

import json
import os
import subprocess
import sys

from numba.core.compiler import Flags

from catalog.jit.signatures import LIST, resolve

KERNELS = """
from typing import NamedTuple
from catalog.jit.compiled import kernel

class Line(NamedTuple):
    slope: float
    points: object

@kernel
def first(line, steep):
    return line.slope * line.points[0, 0] * steep
"""
ARGUMENTS = {"line": {"sums:Line": {"slope": "float64", "points": "int64 2 C"}}, "steep": "bool"}
LINES = [json.dumps(["sums:first", ARGUMENTS]), json.dumps(["sums:gone", {}])]
COMPILER = f"from catalog.jit.ahead import *; print(dict(compile_ahead({LINES}, 2)))"
USER = """
import numpy as np
from catalog.jit.signatures import describe
from sums import Line, first
print(first(Line(1.5, np.full((1, 1), 4)), True), len(first.stats.cache_misses))
print([describe(kind) for kind in first.signatures[0]])
"""


def test_a_kernel_that_was_compiled_ahead_is_only_loaded(tmp_path):
    def run(program):
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": tmp_path}
        return subprocess.check_output([sys.executable, "-c", program], text=True, **options)

    (tmp_path / "sums.py").write_text(KERNELS)
    assert run(COMPILER) == "{'compiled': 1, 'left for their first use': 1}\n"
    assert run(USER) == f"6.0 0\n{list(ARGUMENTS.values())}\n"


def test_the_list_is_in_step_with_the_kernels():
    """If it is not, run `python -m catalog.jit.signatures` after the other tests."""
    kernels = {resolve(line)[0].__name__ for line in LIST.read_text().splitlines()}
    assert {"integrate", "_reduce_all"} <= kernels


def test_a_kernel_that_does_not_compile_is_named(tmp_path):
    (tmp_path / "sums.py").write_text(KERNELS.replace("line.slope", "line.no_such_field"))
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": tmp_path}
    ended = subprocess.run(
        [sys.executable, "-c", COMPILER], text=True, capture_output=True, check=False, **options
    )
    assert "The kernel first does not compile" in ended.stderr


def test_the_quick_reading_of_compiler_flags_agrees_with_the_flags():
    flags = Flags()
    flags.nrt, flags.error_model = True, "numpy"
    assert flags.values() == {name: getattr(flags, name) for name in Flags.options}
    assert flags != Flags() and flags == flags.copy()

"""Two processes with a cold cache, which need one kernel at the same moment."""

import os
import subprocess
import sys

KERNEL = """
from catalog.astro.compiled import kernel

@kernel
def times(a, b):
    return a * b

@kernel
def factorial(n):
    total = 1
    for k in range(n):
        total = times(total, k + 1)
    return total
"""
USER = """
import sys
import slow
from catalog.astro.compile_turns import compile_in_turns

sys.modules["catalog.slow"] = slow
compile_in_turns()
print(flush=True)
input()
print(slow.factorial(5), len(slow.factorial.stats.cache_misses))
"""


def test_one_process_compiles_and_the_other_loads(tmp_path):
    (tmp_path / "slow.py").write_text(KERNEL)
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    options["env"] = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    users = [subprocess.Popen([sys.executable, "-c", USER], **options) for _ in range(2)]
    for user in users:
        user.stdout.readline()
    for user in users:
        print(file=user.stdin, flush=True)
    assert sorted(user.communicate(timeout=120)[0] for user in users) == ["120 0\n", "120 1\n"]

"""Compiling kernels ahead of their first use, several at a time."""

import multiprocessing
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor

from numba.core.errors import NumbaError

from catalog.errors import OperatorError
from catalog.jit.signatures import resolve


def _compile_listed(line: str) -> str:
    try:
        kernel, signature = resolve(line)
        kernel.compile(signature)
    except (LookupError, NumbaError):  # the list is behind the code
        return "left for their first use"
    if not hasattr(kernel, "files") or signature not in set(kernel.files.signatures()):
        raise OperatorError(
            "Compiled kernels cannot be kept. Set NUMBA_CACHE_DIR to a folder that you can write "
            "to, and use the version of Numba that orbcat requires."
        )
    return "already compiled" if kernel.stats.cache_hits[signature] else "compiled"


def compile_ahead(lines: Sequence[str], processes: int) -> Counter[str]:
    """Compile the kernels of these lines of the list of signatures. Counts what became of them."""
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"))
    try:
        return Counter(pool.map(_compile_listed, lines))
    finally:
        pool.shutdown(cancel_futures=True)

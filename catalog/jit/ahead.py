"""Compiling kernels ahead of their first use, several at a time."""

import gc
import multiprocessing
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress

from numba.core.errors import NumbaError

from catalog.errors import OperatorError
from catalog.jit.signatures import resolve


def _compile_listed(line: str) -> str:
    try:
        kernel, signature = resolve(line)
    except LookupError:  # the list is behind the code
        return "left for their first use"
    gc.disable()  # the compiler makes millions of objects, and walking them costs a tenth more
    try:
        kernel.compile(signature)
    except NumbaError as error:
        raise OperatorError(f"The kernel {kernel.__name__} does not compile: {error}") from None
    finally:
        gc.freeze()
        gc.enable()
    if not hasattr(kernel, "files") or signature not in set(kernel.files.signatures()):
        raise OperatorError(
            "Compiled kernels cannot be kept. Set NUMBA_CACHE_DIR to a folder that you can write "
            "to, and use the version of Numba that orbcat requires."
        )
    return "already compiled" if kernel.stats.cache_hits[signature] else "compiled"


@contextmanager
def _pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def compile_ahead(lines: Sequence[str], processes: int) -> Counter[str]:
    """Compile the kernels of these lines of the list of signatures. Counts what became of them.

    The first and largest calls most of what the other large ones call. So this process compiles it
    while others do the small ones, and then forks again, to hand on what it has learnt.
    """
    with _pool(max(processes - 1, 1)) as pool:
        small = {line: pool.submit(_compile_listed, line) for line in reversed(lines[1:])}
        outcomes = [_compile_listed(lines[0])]
        left = [line for line in lines[1:] if small[line].cancel()]
        outcomes += [task.result() for task in small.values() if not task.cancelled()]
    with _pool(processes) as pool:
        return Counter([*outcomes, *pool.map(_compile_listed, left)])


def is_cold(line: str) -> bool:
    """Whether a listed kernel can be kept on disk, and is not there yet."""
    with suppress(LookupError, AttributeError):  # the list is behind, or no code is kept at all
        kernel, signature = resolve(line)
        return signature not in set(kernel.files.signatures()) and bool(kernel.files.can_save())
    return False

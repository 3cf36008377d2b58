"""Work on independent blocks of markets, on one thread or several, with the same results."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_on_threads(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """``work`` of each item, in the items' order."""
    if threads == 1 or len(items) <= 1:
        return [work(item) for item in items]
    # numpy releases the interpreter's lock in exp and BLAS. A block is too small for BLAS's own threads to help.
    context = copy_context()  # holds numpy's error settings
    with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda item: context.copy().run(work, item), items))


@cache
def _blas() -> Any:
    """Finding the loaded libraries takes milliseconds, so it is done once."""
    from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

    return ThreadpoolController().select(user_api="blas")

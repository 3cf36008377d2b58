"""Progress of long calls: a bar in a terminal, and silence in logs."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    return tqdm(items, desc=label, total=total, disable=None, leave=False, delay=1.0)

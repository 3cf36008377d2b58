"""How large a data set may be. Beyond these, a request is refused before any work."""

from flexdemand.errors import InputError

MOST_BYTES = 8_000_000_000  # of a file, once unpacked
MOST_CELLS = MOST_BYTES // 8  # in a table or a matrix of numbers
MOST_ROWS = 20_000_000
MOST_PRODUCTS = 5_000  # in one market, whose Jacobians have products² entries
MOST_DRAWS = 1_000_000  # consumers in one market


def require_at_most(limit: int, count: int, what: str, source: str, cure: str) -> None:
    if count > limit:
        raise InputError(f"{source}: {count:,} {what} are more than the limit of {limit:,}. {cure}")


def require_rows(count: int, source: str) -> None:
    require_at_most(MOST_ROWS, count, "rows", source, "Use a sample of the markets.")

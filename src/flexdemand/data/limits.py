"""How large a data set may be. Beyond these, a request is refused before any work."""

from flexdemand.errors import InputError

MOST_BYTES = 8_000_000_000  # of a file, once unpacked
MOST_CELLS = MOST_BYTES // 8  # in a table or a matrix of numbers
MOST_ROWS = 20_000_000
MOST_PRODUCTS = 5_000  # in one market, whose Jacobians have products² entries
MOST_DRAWS = 1_000_000  # consumers in one market
FEWER_ROWS = "Use a sample of the markets."


def require_at_most(limit: int, count: int, what: str, source: str, cure: str) -> None:
    if count > limit:
        raise InputError(f"{source}: {count:,} {what} are more than the limit of {limit:,}. {cure}")


def require_rows(count: int, source: str) -> None:
    require_at_most(MOST_ROWS, count, "rows", source, FEWER_ROWS)


def require_bytes(count: int) -> None:
    if count > MOST_BYTES:
        raise InputError(f"the file holds more than {MOST_BYTES / 1e9:g} GB. Keep only the columns that you need.")


def require_shape(rows: int, columns: int, source: str) -> None:
    """Of a file that records its shape, before any row is read."""
    require_rows(rows, source)
    require_bytes(8 * rows * columns)

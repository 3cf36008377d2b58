"""Numbers and lists as a verdict's sentences hold them."""

from collections.abc import Iterable

from flexdemand.display.tables import number


def percent(value: float) -> str:
    return f"{figure(value)}%"


def figure(value: float) -> str:
    """Two significant digits or one decimal, whichever is finer."""
    size = abs(value)
    return number(value, 1 if size >= 0.995 or size < 5e-5 else 2 if size >= 0.0995 else 3 if size >= 0.00995 else 4)


def between(values: Iterable[float]) -> str:
    low, high = percent(min(values := list(values))), percent(max(values))
    return low if low == high else f"{low} to {high}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def joined(words: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

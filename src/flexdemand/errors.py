"""The package's error and warning, and the phrases that its messages share."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from numpy.linalg import LinAlgError


class InputError(ValueError):
    """The data, the specification or an option cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> import flexdemand as fd
    >>> fd.Integration("simpson")
    Traceback (most recent call last):
    flexdemand.errors.InputError: The integration rule 'simpson' is unknown. Choose from 'auto', 'gauss', 'sobol'.
    """


class FlexdemandWarning(UserWarning):
    """A result needs care: a fit did not converge, an instrument was dropped, costs are negative.

    Examples
    --------
    >>> import warnings, flexdemand as fd
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", fd.FlexdemandWarning)  # stop at the first doubtful result
    """


# What counts against one draw or replication. Any other error is a fault in the code, and stops the run.
FAILURES = (InputError, ArithmeticError, LinAlgError)


def warn(message: str) -> None:
    """The warning points to the caller's own line, however deep in the library it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("flexdemand."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FlexdemandWarning, stacklevel=level)


@contextmanager
def quietly() -> Iterator[None]:
    """Without our warnings, which every one of many draws would repeat."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FlexdemandWarning)
        yield


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and how many are left out."""
    names = [repr(item) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that points from a misspelt name to the nearest known one, or lists the known ones."""
    names = {str(option).lower(): str(option) for option in known}
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    if close:
        return f"Did you mean {names[close[0]]!r}?"
    return f"Choose from {listing(names.values(), 20)}." if names else "There are none to choose from."


def require_choice(what: str, value: object, options: Sequence[object]) -> None:
    if value not in options:
        raise InputError(f"{what} {value!r} is unknown. {suggestion(value, options)}")


def require_instance(value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"Expected flexdemand.{kind.__name__}(…), but got a {type(value).__name__}.")


def require_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, as 0.95 does, not be {level!r}.")


def require_count(what: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")

"""The package's error and warning, and the phrases that its messages share."""

import difflib
import warnings
from collections.abc import Iterable, Sequence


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


def warn(message: str) -> None:
    warnings.warn(message, FlexdemandWarning, stacklevel=3)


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


def require_count(what: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")

"""What marks an exhibit as a diagnostic of ours."""

from collections.abc import Sequence

from flexdemand.display.tables import Cell, Table


def diagnostic(title: str, cells: Sequence[Cell], fitted: Sequence[str], notes: Sequence[str]) -> Table:
    """``fitted`` names each choice that was made with the published numbers in view."""
    count = f"{len(fitted)} ({'; '.join(fitted)})" if fitted else "none"
    note = f"Not in the paper, and no record of what its authors ran. Choices fitted to the published numbers: {count}."
    return Table(f"Diagnostic of ours: {title}", cells, [note, *notes])

"""A file's bytes, unpacked, once they are known to be within the limits."""

import gzip
import io
from pathlib import Path
from typing import BinaryIO

from flexdemand.data import limits
from flexdemand.data.files.formats import format_of
from flexdemand.errors import InputError

PART = 2**24


def opened(path: Path) -> tuple[BinaryIO, str]:
    """The contents and their format. They are measured first, a part at a time, so a refusal takes no memory."""
    limits.require_bytes(stored := path.stat().st_size)
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        stream = gzip.GzipFile(fileobj=file) if is_packed else file
        part = stream.read(PART)
        kind, size, feeds, returns = format_of(part[:512], path), 0, 0, 0
        while part and (is_packed or kind == "text"):
            limits.require_bytes(size := size + len(part))
            # Unpacking all would take a minute, and a table is about as dense throughout.
            if size > limits.MOST_BYTES / 20 and (whole := size * stored / file.tell()) > 1.05 * limits.MOST_BYTES:
                limits.require_bytes(int(whole))
            if kind == "text":
                feeds += part.count(b"\n")
                returns += 0 if feeds else part.count(b"\r")
            part = stream.read(PART)
            if part and (feeds or returns) > limits.MOST_ROWS:  # of a file's last part, the reader counts the rows
                raise InputError(f"there are more rows than the limit of {limits.MOST_ROWS:,}. {limits.FEWER_ROWS}")
        if not is_packed:
            return path.open("rb"), kind
        stream.seek(0)
        return io.BytesIO(stream.read()), kind

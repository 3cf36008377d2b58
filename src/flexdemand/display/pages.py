"""Self-contained HTML pages, from templates that escape every value."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from flexdemand.display.tables import STAND_IN, lines_of, number


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("flexdemand.display"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(lines_of=lines_of, number=number, STAND_IN=STAND_IN)
    return environment.get_template(template).render(**values)


def embedded(png: bytes | Path) -> str:
    """An image as an address that needs no other file."""
    return "data:image/png;base64," + base64.b64encode(png if isinstance(png, bytes) else png.read_bytes()).decode()

"""One package per paper: its designs, experiments, exhibits and claims."""

from collections.abc import Mapping
from typing import Any

# A rule's slice of its paper's config.
Settings = Mapping[str, Any]

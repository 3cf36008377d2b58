"""Programs written against a release keep working, and keep their numbers."""

import json
from pathlib import Path

import pytest
from released.program_0_1 import PARTS, output

RECORDED = json.loads(Path(__file__).with_name("program_0_1.json").read_text(encoding="utf-8"))


# The bounds' search stops once its critical value has settled to 0.01. The release's own numbers here differ by 1e-4
# between processors with and without AVX-512.
TOLERANCES = {"demand_shocks": 1e-3}


def differences(found, recorded, place=()):
    """A mapping may have gained keys."""
    if isinstance(recorded, dict):
        return [line for key in recorded for line in differences(found.get(key), recorded[key], (*place, key))]
    if isinstance(recorded, list) and len(found) == len(recorded):
        return differences(dict(enumerate(found)), dict(enumerate(recorded)), place)
    within = {"rel": TOLERANCES.get(place[0], 1e-5), "abs": 1e-8, "nan_ok": True}
    expected = pytest.approx(recorded, **within) if isinstance(recorded, float) else recorded
    return [] if found == expected else [(place, found, recorded)]


@pytest.mark.parametrize("part", PARTS)
def test_the_first_release_s_program_gives_the_same(part):
    assert differences(output(part), RECORDED[part]) == []


def test_the_program_uses_every_name_of_its_release():
    source = Path(__file__).with_name("program_0_1.py").read_text(encoding="utf-8")
    assert [name for name in RECORDED["arguments"] if f"fd.{name}(" not in source] == []

"""Every name that a release offered is still there. Each release lists its own in `stored/surface-N.txt`."""

import shutil
from pathlib import Path

from tests.release.answers import printed_keys
from tests.release.surface import surface

STORED = Path(__file__).with_name("stored")
RELEASED = {line for path in STORED.glob("surface-*.txt") for line in path.read_text().splitlines()}
# `**reading` takes keywords only, so no caller can depend on its place.
RELEASED -= {line for line in RELEASED if " takes reading in place " in line}
# FastAPI describes these two fields of its own errors only in its newer versions.
RELEASED -= {"field ValidationError.ctx", "field ValidationError.input"}
JSON_KEYS = {line for line in RELEASED if line.startswith("key ")}


def test_every_released_flag_route_metric_field_and_python_name_is_still_there():
    assert sorted(RELEASED - JSON_KEYS - surface()) == []


def test_every_released_json_key_is_still_printed(cli, tmp_path):
    people = shutil.copytree(STORED / "people-1", tmp_path / "people")
    printed = {f"key {key}" for key in printed_keys(cli, STORED, people, tmp_path)}
    assert sorted(JSON_KEYS - printed) == []

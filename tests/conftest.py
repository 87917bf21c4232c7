import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from meshdump.tables import native, reading

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def dump(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="run.mdump"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def samples():
    """A folder of files that cannot be part of the project, such as Pizza.py's mesh.grain."""
    if "MESHDUMP_SAMPLES" not in os.environ:
        pytest.skip("MESHDUMP_SAMPLES names no folder of outside samples")
    return Path(os.environ["MESHDUMP_SAMPLES"])


@pytest.fixture(params=["native", "numpy"])
def each_parser(request, monkeypatch):
    monkeypatch.setenv("MESHDUMP_PARSER", request.param)
    assert native.available() == (request.param == "native"), "scripts/test builds the parser"


@pytest.fixture
def parsed(monkeypatch):
    """The kind and timestep of each entry whose rows are read."""
    seen = []
    original = reading.numbered_blocks

    def watched(storage, entry):
        seen.append((entry.layout.kind, entry.timestep))
        return original(storage, entry)

    monkeypatch.setattr(reading, "numbered_blocks", watched)
    return seen

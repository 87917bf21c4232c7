import compileall
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from meshdump.cli.main import main
from meshdump.itemfile import cpp_parser, reading
from support import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_sessionstart():
    """The programs that tests start write no bytecode, so each would compile the package anew."""
    compileall.compile_dir(ROOT / "python", quiet=1)


def pytest_make_parametrize_id(val, argname):
    """All workers must name a test alike, and the bytes of a gzip archive hold the time."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def tmp_path(tmp_path):
    """Deep enough that the search for a dump's log does not try the folders of all other tests."""
    folder = tmp_path / "a" / "b" / "c"
    folder.mkdir(parents=True)
    return folder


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
    assert cpp_parser.is_available() == (request.param == "native"), (
        "scripts/test builds the parser"
    )


@pytest.fixture
def parsed(monkeypatch):
    """The kind and timestep of each entry whose rows are read."""
    seen = []
    original = reading.read_entry_blocks

    def watched(storage, entry, *done):
        seen.append((entry.layout.kind, entry.timestep))
        return original(storage, entry, *done)

    monkeypatch.setattr(reading, "read_entry_blocks", watched)
    return seen


@pytest.fixture
def convert(tmp_path, capsys):
    """Run meshdump convert in this process. Returns the output's path; `said` has the messages."""

    def call(source, name, *flags, status=0):
        output = tmp_path / "out" / name
        sources = source if isinstance(source, list) else [source]
        returned = main(["convert", *map(str, sources), "-o", str(output), *flags])
        call.said = capsys.readouterr().err
        assert returned == status, call.said
        return output

    return call

"""Whatever the format, a full disk gives one message and status 1, and leaves nothing behind."""

import pytest

from support import ROOT
from support.programs import meshdump, with_limits

pytestmark = pytest.mark.posix
SUFFIXES = "mdump mdump.gz msh pos vtkhdf xdmf med hmf h5m cgns exo vtu vtk ply"


@pytest.mark.parametrize("suffix", SUFFIXES.split())
def test_a_limit_on_the_size_of_files(tmp_path, suffix):
    source, output = ROOT / "examples/sparta/cylinder.grid", tmp_path / f"run.{suffix}"
    done = meshdump("convert", source, "-o", output, status=1, **with_limits(FSIZE=20_480))
    (message,) = [line for line in done.stderr.splitlines() if "warning" not in line]
    assert "cannot write" in message
    assert list(tmp_path.iterdir()) == []

"""The domains of LAMMPS's ranks fill its box, at every step."""

import itertools

import pytest

from support import DROPLET
from support.programs import in_paraview, mpirun, run

pytestmark = pytest.mark.paraview
SIZES = """
    for path in sys.argv[1:]:
        reader = OpenDataFile(path)
        repaired = steps_of(reader)
        sizes = steps_of(CellSize(reader), times_of(reader))
        is_noted = "twisted" in reader.GetProperty("Summary").GetData()
        reader.RepairCornerOrder = 0
        answer([sizes, repaired != steps_of(reader), is_noted])
"""


def check(paths, twisted):
    found = in_paraview(SIZES, *paths)
    assert [facts for _, *facts in found] == [[each, each] for each in twisted]
    for steps, *_ in found:
        assert len(steps) > 2
        for step in steps:
            x0, x1, y0, y1, z0, z1 = step["box"]
            is_flat = step["cells"][0][0] == "quad"
            sizes = step["cell_data"]["Area" if is_flat else "Volume"]
            assert min(sizes) > 0
            assert sum(sizes) == pytest.approx(
                (x1 - x0) * (y1 - y0) * (is_flat or z1 - z0), rel=1e-4
            )


@pytest.mark.tools
def test_fresh_runs(tmp_path):
    cases = list(itertools.product((2, 3), ("shift", "rcb"), (0, 2.5)))
    paths = [tmp_path / f"{number}.balance" for number in range(len(cases))]
    for path, (dim, style, tilt) in zip(paths, cases):
        settings = {"dim": dim, "style": style, "tilt": tilt, "out": path}
        variables = [word for pair in settings.items() for word in ("-var", *pair)]
        run(*mpirun(6), "lmp", "-in", DROPLET.with_name("in.droplet"), "-log", "none", *variables)
    check([*paths, DROPLET], [tilt > 0 for *_, tilt in cases] + [True])


def test_outside_samples(samples):
    names = ["rcb2d", "rcb3d", "shift3d", "tri2d", "tri3d"]
    check([samples / f"{name}.balance" for name in names], ["tri" in name for name in names])

import pytest

from meshdump.itemfile.paths import find_later_files
from meshdump.itemfile.vocabulary import read_first_timestep
from support.dumps import values


@pytest.mark.parametrize(
    ("opened", "others", "expected"),
    [
        ({"m.0": [0], "m.5": [5]}, ["m.2", "m.20", "m.9", "m.9.gz", "n.9"], ["m.9", "m.20"]),
        ({"m.0": [0]}, ["m.10"], ["m.10"]),
        ({"run0.mdump": [0]}, ["run1.mdump"], []),
        ({"run1.mdump": [0, 1]}, ["run2.mdump"], []),
        ({"r1.001": [0], "r1.002": [50]}, ["r1.003", "r2.003"], ["r1.003"]),
        ({"x.0.20": [20], "x.1.20": [20]}, ["x.0.40", "x.1.40", "x.0.0"], ["x.0.40", "x.1.40"]),
        ({"x.0.0": [0], "x.1.0": [0], "x.1.20": [20]}, ["x.0.20"], ["x.0.20"]),
        ({"m.0": [0], "m.10": [10], "m.30": [30]}, ["m.5", "m.20"], ["m.20"]),
    ],
)
def test_only_files_that_continue_the_series_are_found(dump, opened, others, expected):
    paths = {
        name: str(dump(values(name.split(".")[-1].replace("mdump", "0")), name))
        for name in [*opened, *others]
    }
    found = find_later_files(
        {paths[name]: steps for name, steps in opened.items()}, read_first_timestep
    )
    assert found == [paths[name] for name in expected]

import pytest

from meshdump.text.numbered import later_files


@pytest.mark.parametrize(
    ("opened", "others", "expected"),
    [
        ({"m.0": [0], "m.5": [5]}, ["m.2", "m.20", "m.9", "m.9.gz", "n.9"], ["m.9", "m.20"]),
        ({"m.0": [0]}, ["m.10"], ["m.10"]),
        ({"run1.mdump": [0, 1]}, ["run2.mdump"], []),
        ({"r1.001": [0], "r1.002": [50]}, ["r1.003", "r2.003"], ["r1.003"]),
        ({"x.0.20": [20], "x.1.20": [20]}, ["x.0.40", "x.1.40", "x.0.0"], ["x.0.40", "x.1.40"]),
    ],
)
def test_only_files_that_continue_the_series_are_found(dump, opened, others, expected):
    paths = {name: str(dump("", name)) for name in [*opened, *others]}
    found = later_files({paths[name]: steps for name, steps in opened.items()})
    assert found == [paths[name] for name in expected]

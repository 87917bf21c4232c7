"""Columns are named as the log says. SPARTA itself tells which column is which."""

import shutil

import pytest

import meshdump
from meshdump.sparta.log.mixtures import Mixtures
from support.dumps import read, read_with_warnings
from support.sparta import SAMPLES

RUN = SAMPLES / "logged_columns"
VECTORS = {
    "velocity": ("u", "v"),
    "heat_flux": ("heatx", "heaty"),
    "force": ("fx", "fy"),
    "shear": ("shx", "shy"),
    "normal": ("normx", "normy"),
}


def values(name, **options):
    arrays = read(RUN / name, **options)[-1]["cell_data"]
    return {key: arrays[key] for key in arrays if not key.startswith(("element_", "sub_cell"))}


def by_compute(path):
    """In these dumps each column has a compute of its own, whose id says what it is."""
    columns = values(path)
    ids = [header.partition("[")[0][2:] for header in columns]
    if path.suffix == ".surf":  # most are averaged by one fix
        fix = next(
            line for line in (RUN / "in.sparta").read_text().splitlines() if "fix st" in line
        )
        averaged = [word.partition("[")[0][2:] for word in fix.split()[7:]]
        ids[: len(averaged)] = averaged
    return dict(zip(ids, columns.values()))


@pytest.mark.parametrize(
    "run, kind, more_than",
    [(RUN, "grid", 14), (RUN, "surf", 14), (SAMPLES / "logged_implicit", "grid", 7)],
)
def test_each_style_has_its_columns_in_sparta_s_order(run, kind, more_than):
    found = {}
    for name, rows in values(run / f"wide.{kind}", names_from_log=True).items():
        vector = next((each for each in VECTORS if name.startswith(each)), None)
        if vector:
            *in_plane, z = map(list, zip(*rows))
            assert not any(z)
            found.update(zip((name.replace(vector, each) for each in VECTORS[vector]), in_plane))
        else:
            found[name] = rows
    expected = by_compute(run / f"single.{kind}")
    assert len({tuple(column) for column in expected.values()}) == len(expected) > more_than
    assert found == {name: pytest.approx(column, rel=1e-5) for name, column in expected.items()}


def test_names_change_only_when_asked_for():
    assert list(values("wide.grid"))[:2] == ["f_a[1]", "f_a[2]"]


def test_columns_that_would_share_a_name():
    assert list(values("clash.grid", names_from_log=True)) == [
        *("vol", "vol_vol", "temp_cold", "temp_col5", "temp_col6", "f_b[2]"),
        *("nrho_A", "nrho_B", "nrho_C"),
    ]


def test_typed_names_win():
    typed = {"f_a[2]": "upward", 5: "nrho_heavy"}
    names = list(values("wide.grid", names_from_log=True, element_names=typed))
    assert names[:6] == [
        "nrho_heavy_g",
        "upward",
        "u_heavy",
        "nrho_heavy",
        "nrho_light",
        "velocity_light",
    ]


@pytest.mark.parametrize("variable", ["$f_a[2]", "$velocity_heavy[2]"])
def test_filters_take_the_names_of_the_header_too(variable):
    upward = values("wide.grid")["f_a[2]"]
    middle = sorted(upward)[2]
    options = {"element_filter": f"{variable} > {middle}", "cell_arrays": ["dt"]}
    (step,) = read(RUN / "wide.grid", names_from_log=True, time_filter="$t > 0", **options)
    assert step["cell_data"]["element_id"] == [n + 1 for n, v in enumerate(upward) if v > middle]


def test_with_no_log_the_headers_stay(tmp_path):
    path = shutil.copy(RUN / "clash.grid", tmp_path)
    steps, said = read_with_warnings(path, names_from_log=True, grid_levels="3x2")
    assert "c_cold[1]" in steps[0]["cell_data"]
    assert ["keep their headers, and no log" in warning for warning in said] == [True]


def test_a_style_that_is_unknown_leaves_later_columns_of_an_average_unnamed(tmp_path):
    folder = shutil.copytree(RUN, tmp_path / "run")
    log = folder / "log.sparta"
    log.write_text(log.read_text().replace("compute t thermal/grid", "compute t new/grid"))
    names = list(meshdump.open(folder / "wide.grid", names_from_log=True)[0].cell_data)
    assert names[8:14] == [
        "erot_light",
        "f_a[9]",
        "f_a[10]",
        "f_a[11]",
        "f_a[12]",
        "heat_flux_heavy",
    ]


@pytest.mark.parametrize(
    ("commands", "groups"),
    [
        (["m A B"], ["default"]),
        (["m B A group SELF"], ["B", "A"]),
        (["m A B C", "m B group one"], ["default", "one"]),
        (["m A B group x", "m C", "m group SELF", "m delete B"], ["A", "C"]),
        (["n A group x", "n B group y copy m", "n group z"], ["x", "y"]),
    ],
)
def test_the_groups_of_a_mixture(commands, groups):
    mixtures = Mixtures()
    mixtures.add_species(["gas.species", "A", "B", "C", "vibfile", "modes"])
    for command in commands:
        mixtures.change(command.split())
    assert (mixtures.get_groups("m"), mixtures.get_groups("species")) == (groups, ["A", "B", "C"])

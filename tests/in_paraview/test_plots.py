"""A plot over time follows one element or node."""

import pytest

from support import DATA, ROOT
from support.dumps import entry, nodes, values
from support.programs import in_paraview, mpirun, run

pytestmark = pytest.mark.paraview
PLOTS = """
    source, (association, id_name, name) = OpenDataFile(sys.argv[1]), sys.argv[2:5]
    if sys.argv[5:]:
        source.ElementFilter = sys.argv[5]
    plots = PlotDataOverTime(source, FieldAssociation=association, OnlyReportSelectionStatistics=0)
    plots.UpdatePipeline()
    tables = servermanager.Fetch(plots, 0).NewIterator()
    tables.InitTraversal()
    while not tables.IsDoneWithTraversal():
        columns = arrays_of(tables.GetCurrentDataObject().GetRowData())
        rows = zip(columns["vtkValidPointMask"], columns[id_name], columns[name])
        answer([[number, value] for is_valid, number, value in rows if is_valid])
        tables.GoToNextItem()
"""


def plots(path, name, *test, owner="element", ranks=0):
    """The values of each curve, by the one id that it follows."""
    association = "Cells" if owner == "element" else "Points"
    program = [*mpirun(ranks), "pvbatch"]
    curves = in_paraview(PLOTS, path, association, f"{owner}_id", name, *test, program=program)
    assert all(len({number for number, _ in curve}) == 1 for curve in curves)
    return sorted((curve[0][0], [value for _, value in curve]) for curve in curves)


@pytest.mark.parametrize("ranks", [0, 3])
def test_an_element_is_followed_while_others_die_or_are_filtered_out(ranks, tmp_path):
    dying, output = DATA / "mdump/dying.mdump", tmp_path / "run.pvd"
    run(*mpirun(ranks), "pvbatch", ROOT / "python/mdump2pvd.py", dying, "-o", output)
    for path, *test in ([dying], [output], [DATA / "mdump/static.mdump", "$f > 0"]):
        assert (40, [4000, 4010, 4020, 4030]) in plots(path, "e", *test, ranks=ranks)


@pytest.mark.parametrize("ids", [(-7, -1, 0), (2**53, 2**53 + 1, 2**63 - 1), (-(2**63), -5, 5)])
def test_negative_and_huge_ids(dump, ids):
    text = ""
    for step in range(3):
        text += entry("NODES", step, [(n, 1, step, 0, 0) for n in ids[step:]])
        text += entry("TRIANGLES", step, [(n, 1, n, n, n) for n in ids[step:]])
        rows = [(n, 10 * ids.index(n) + step) for n in ids[step:]]
        text += entry("NODE VALUES", step, rows, "id v") + values(step, *rows, words="id v")
    expected = list(zip(ids, [[0], [10, 11], [20, 21, 22]]))
    assert plots(dump(text), "v") == plots(dump(text), "v", owner="node") == expected


def test_shapes_that_share_an_id_keep_their_own_curves(dump):
    text = nodes()
    for step, triangles in enumerate([["1 7 1 2 4", "2 8 1 2 4"], ["2 8 1 2 4"]]):
        text += entry("TRIANGLES", step, triangles) + entry("SQUARES", step, ["2 9 1 2 5 4"])
    assert plots(dump(text), "element_type") == [(1, [7]), (2, [8, 8]), (2, [9, 9])]


def test_global_ids_are_arrays_of_their_own_and_give_way_to_a_column(dump):
    script = """
        reader = OpenDataFile(sys.argv[1])
        grid = fetch(reader, 0)
        for ids in (grid.GetPointData().GetGlobalIds(), grid.GetCellData().GetGlobalIds()):
            answer([ids.GetName(), ids.GetValue(0)])
        answer(point_arrays(CellDatatoPointData(reader), 0)["element_id"][0])
    """
    text = nodes() + entry("TRIANGLES", 0, ["8 1 1 2 4"])
    assert in_paraview(script, dump(text)) == [["GlobalNodeId", 1], ["GlobalElementId", 8], 8]
    taken = dump(text + values(0, "8 3", words="id GlobalElementId"))
    assert in_paraview(script, taken)[1] == ["GlobalElementId_", 8]


def test_cells_are_followed_while_a_grid_splits_and_adapts():
    curves = plots(DATA / "sparta/moving2d/full.grid", "v_tag")
    assert max(len(values) for _, values in curves) == 4
    assert len(curves) > 60
    assert all(
        len(set(values)) == 1
        for _, values in curves + plots(DATA / "sparta/adapt2d/full.grid", "v_tag")
    )

"""Naming columns in the panel, where the + button copies the row above."""

import pytest

from support.dumps import MESH, entry, values
from support.gui import (
    APPLY,
    PROPERTIES,
    XVFB,
    file_open,
    in_gui,
    in_shell,
    name_column,
    with_plugin,
)
from support.programs import in_paraview

pytestmark = pytest.mark.paraview
TABLE = "ElementValueNames"
# Each value is the number of its column.
DUMP = MESH + values(0, "1 2 3 4 5 6 7", words="id c2 c3 c4 c5 c6 c7")
# What is typed after each press of +, the table after Apply, and the arrays that get a name.
SEQUENCES = [
    ([("2-4", "u"), ("T", None)], ["2-4", "u", "", "T"], {"u": [2, 3, 4], "T": 5}),
    ([("2-4", "u"), (None, "T")], ["2-4", "u", "", "T"], {"u": [2, 3, 4], "T": 5}),
    ([("2-4", "u"), ("6", "T")], ["2-4", "u", "6", "T"], {"u": [2, 3, 4], "T": 6}),
    ([("2-4", "u"), (None, None)], ["2-4", "u", "", ""], {"u": [2, 3, 4]}),
    ([("2", "a"), ("b", None)], ["2", "a", "", "b"], {"a": 2, "b": 3}),
    (
        [("c4", "a"), ("b", None), (None, "c")],
        ["c4", "a", "", "b", "", "c"],
        {"a": 4, "b": 5, "c": 6},
    ),
    (
        [("a", None), ("b", None), (None, "c")],
        ["a", "", "b", "", "", "c"],
        {"a": 2, "b": 3, "c": 4},
    ),
    ([(None, "a"), (None, None), ("b", None)], ["", "a", "", "", "", "b"], {"a": 2, "b": 3}),
]
LOOK = """
def look(reader):
    arrays = list(cell_arrays(reader, 0).items())
    named = {name: array[0] for name, array in arrays if len(name) == 1}
    return [list(reader.ElementValueNames), named]
"""


def test_press_plus_and_type_a_name(dump, tmp_path):
    clear = (f"{PROPERTIES}/{TABLE}/ScalarValueList/RemoveAll", "activate", "")
    # The shell notes what the reader has made, without asking it to update.
    note = (
        "import builtins, paraview.simple as s; r = s.GetActiveSource(); "
        "vars(builtins).setdefault('seen', []).append([list(r.ElementValueNames), "
        "{a.Name: [a.GetRange(n)[0] for n in range(a.GetNumberOfComponents())] "
        "for a in r.CellData.values() if len(a.Name) == 1}])"
    )
    events = [*file_open(dump(DUMP)), *APPLY]
    for rows, _, _ in SEQUENCES:
        events.append(clear)
        for row, (columns, name) in enumerate(rows):
            events += name_column(TABLE, columns, name, row)
        events += [*APPLY, *in_shell(note)]
    # An Apply after each row, as someone does who looks at the result.
    events.append(clear)
    for row, (columns, name) in enumerate([("2-4", "u"), ("T", None), ("p", None)]):
        events += [*name_column(TABLE, columns, name, row), *APPLY]
    state = tmp_path / "state.pvsm"
    script = LOOK + f"answer(seen); answer(look(GetActiveSource())); SaveState({str(state)!r})"
    seen, last = in_gui(tmp_path, events, script, env=with_plugin(tmp_path))
    assert seen == [
        [table, {name: each if isinstance(each, list) else [each] for name, each in arrays.items()}]
        for _, table, arrays in SEQUENCES
    ]
    assert last == [["2-4", "u", "", "T", "", "p"], {"u": [2, 3, 4], "T": 5, "p": 6}]
    script = LOOK + "LoadState(sys.argv[1]); answer(look(*GetSources().values()))"
    assert in_paraview(script, state, program=[*XVFB, "pvpython"]) == [last]


def test_a_trace_of_copied_rows_names_node_columns_too(dump):
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1], NodeValueNames=["2-3", "u", "T", "u"])
        answer({name: point_arrays(reader, 0)[name][0] for name in ("u", "T")})
    """
    path = dump(MESH + entry("NODE VALUES", 0, ["1 2 3 4"]))
    assert in_paraview(script, path) == [{"u": [2, 3], "T": 4}]


def test_a_word_of_the_header_stays_with_its_column(dump):
    script = "answer(look(MeshDumpReader(FileNames=sys.argv[1], ElementValueNames=sys.argv[2:])))"
    path = dump(MESH + values(0, "1 2 3 4", words="id x y T"))
    found = in_paraview(LOOK + script, path, "2", "a", "T", "a")
    assert found == [[["2", "a", "T", "T"], {"a": 2, "y": 3, "T": 4}]]


def test_a_valid_table_that_repeats_a_cell_keeps_its_meaning(dump):
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1], ElementValueNames=sys.argv[2:])
        answer([cell_arrays(reader, time)["T"][0] for time in (0, 1)])
        answer(list(reader.ElementValueNames))
    """
    path = dump(MESH + values(0, "1 2 3", words="id hot p") + values(1, "1 4 5", words="id p warm"))
    table = ["hot", "T", "warm", "T"]
    assert in_paraview(script, path, *table) == [[2, 5], table]


@pytest.mark.parametrize("columns", ["5", "5-7", "c5-c7", "5..7"])
def test_new_columns_with_the_copied_name_are_an_error(dump, columns):
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1], ElementValueNames=sys.argv[2:])
        answer([fetch(reader, 0).GetNumberOfCells(), list(reader.ElementValueNames)])
    """
    table, messages = ["2-4", "u", columns, "u"], []
    assert in_paraview(script, dump(DUMP), *table, messages=messages) == [[0, table]]
    assert ["Element Value Names, row 2" in message for message in messages] == [True]

import pytest

from meshdump import MeshDumpError
from support.dumps import MESH, read, read_with_warnings, values


def arrays(path, **options):
    return [
        {name: array[0] for name, array in list(step["cell_data"].items())[2:]}
        for step in read(path, **options)
    ]


def test_names_in_the_file_and_the_users_names(dump):
    path = dump(MESH + values(0, "1 1 2 3 4 5", words="id spin v[1] v[2] v[3]"))
    assert arrays(path) == [{"spin": 1, "v": [2, 3, 4], "element_col6": 5}]
    assert arrays(path, element_names={"2-3": "pair", 6: "e"}) == [
        {"pair": [1, 2], "v[2]": 3, "v[3]": 4, "e": 5}
    ]


def test_a_name_follows_its_column_when_headers_differ(dump):
    text = MESH + values(0, "1 1 2", words="id a b") + values(1, "1 3 4", words="ID b a")
    assert arrays(dump(text)) == [{"a": 1, "b": 2}, {"a": 4, "b": 3}]


def test_names_given_once_serve_later_entries(dump):
    text = MESH + values(0, "1 1 2", words="id a b") + values(1, "1 3")
    assert arrays(dump(text)) == [{"a": 1, "b": 2}, {"a": 3, "b": None}]


def test_quoted_names_and_comments(dump):
    words = 'id "my ""x""" "a[1]" "v w"[1] "v w"[2] # ITEM: note'
    assert arrays(dump(MESH + values(0, "1 1 2 3 4", words=words))) == [
        {'my "x"': 1, "a[1]": 2, "v w": [3, 4]}
    ]


def test_names_in_a_code_page_are_not_guessed_in_silence(dump):
    text = MESH + values(0, "1 1", words="id é") + values(1, "1 1", words="id é")
    steps, warnings = read_with_warnings(dump(text.encode("cp1252")))
    assert "é" in steps[0]["cell_data"]
    assert [":27: the words of this header are not UTF-8" in text for text in warnings] == [True]


def test_a_range_may_be_partly_missing_at_a_step(dump):
    path = dump(MESH + values(0, "1 1 2") + values(1, "1 1 2 3"))
    assert arrays(path, element_names={"2-4": "v"}) == [{"v": [1, 2, None]}, {"v": [1, 2, 3]}]


@pytest.mark.parametrize(
    ("names", "words", "message"),
    [
        ({1: "a"}, "", "The id is column 1"),
        ({"3-2": "a"}, "", "not a value column"),
        ({4: "a"}, "", "no step has element value column 4"),
        ({2: "a", 3: "a"}, "", "two element arrays"),
        ({2: "b"}, "id a b", "two element arrays"),
        ({2: "element_id"}, "", "two element arrays"),
        ({2: "vtkGhostType"}, "", "two element arrays"),
        ({2: "a", "2-3": "b"}, "", "named twice"),
        ({2: "a\nb"}, "", "cannot name"),
        ({2: " "}, "", "cannot name"),
        ({}, "id a a", "two element arrays"),
        ({}, "id a b c", "header names 4 columns"),
        ({}, "a id b", "id is not the first"),
    ],
)
def test_bad_names(dump, names, words, message):
    with pytest.raises(MeshDumpError, match=message):
        read(dump(MESH + values(0, "1 1 2", words=words)), element_names=names)


def test_a_name_with_no_column_takes_the_next(dump):
    names = [("", "a"), ("", ""), ("4-5", "v"), ("b", "")]
    assert arrays(dump(MESH + values(0, "1 2 3 4 5 6")), element_names=names) == [
        {"a": 2, "element_col3": 3, "v": [4, 5], "b": 6}
    ]


@pytest.mark.parametrize("row", [("1", "b"), ("2", "b"), ("3", ""), ("3", "a"), ("9", "b")])
def test_a_mistake_names_its_table_and_row(dump, row):
    with pytest.raises(MeshDumpError, match=r"^Element Value Names, row 3: "):
        read(dump(MESH + values(0, "1 1 2")), element_names=[("", "a"), ("", ""), row])

from support import ROOT

PACKAGE = ROOT / "python" / "meshdump"


def test_every_folder_is_small_enough_to_take_in():
    for start in PACKAGE.rglob("__init__.py"):
        sources = [
            path
            for path in start.parent.iterdir()
            if path.suffix in (".py", ".cpp", ".h", ".typed")
        ]
        assert len(sources) <= (8 if start.parent == PACKAGE else 12), start.parent

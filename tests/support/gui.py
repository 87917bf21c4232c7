"""Drive the ParaView GUI under Xvfb with its own event player."""

import json
import textwrap
from xml.sax.saxutils import quoteattr

from meshdump.install.settings import name_settings_file
from support import ROOT
from support.programs import PACKAGE, PRELUDE, in_paraview, paraview_version, run

WINDOW = "pqClientMainWindow"
PANEL = f"{WINDOW}/propertiesDock/propertiesPanel"
PROPERTIES = (
    f"{PANEL}/scrollArea/qt_scrollarea_viewport/scrollAreaWidgetContents/PropertiesFrame/ProxyPanel"
)
APPLY = [(f"{PANEL}/Accept", "activate", "")]
# Without -noreset, Xvfb restarts after ParaView's first look at it, and may refuse the second.
XVFB = ["xvfb-run", "-a", "-s", "-screen 0 1400x1000x24 -noreset"]


def menu(name, action):
    return [
        (f"{WINDOW}/menubar", "activate", name),
        (f"{WINDOW}/menubar/{name}", "activate", action),
    ]


def file_open(path):
    return [
        *menu("menu_File", "actionFileOpen"),
        (f"{WINDOW}/FileOpenDialog", "filesSelected", str(path)),
    ]


def name_column(table, columns, name, row=0):
    """Press + and type into the new row. A cell whose text is None keeps what + has copied."""
    widget = f"{PROPERTIES}/{table}/ScalarValueList"
    events = [(f"{widget}/Add", "activate", "")]
    for place, text in ((f"{row}.0", columns), (f"{row}.1", name)):
        if text is not None:
            events += [
                (f"{widget}/Table", "setCurrent", place),
                (f"{widget}/Table", "edit", place),
                (f"{widget}/Table", "editAccepted", f"{place},{text}"),
            ]
    return events


def in_shell(command):
    """Open the Python shell, run a line in it, and close it."""
    toggle = menu("menu_View", "Python Shell")
    console = f"{WINDOW}/pythonShellDock/pythonShell/consoleWidget"
    return [*toggle, (console, "executeCommand", command), *toggle]


def home_in(folder):
    """Variables for a home folder whose only setting turns off the welcome dialog."""
    settings = folder / ".config" / "ParaView" / name_settings_file(paraview_version())
    settings.parent.mkdir(parents=True)
    settings.write_text("[General]\nGeneralSettings.ShowWelcomeDialog=false\n")
    names = {"HOME": "", "XDG_CONFIG_HOME": ".config", "XDG_DATA_HOME": ".local/share"}
    return {name: str(folder / place) for name, place in names.items()}


def player_arguments(folder, events, script):
    """Arguments that make the GUI play the events, run the script in its shell, and quit."""
    answers = folder / "answers.json"
    answers.write_text("")
    keep = f"kept = open({str(answers)!r}, 'a', 1)\n"
    keep += "def answer(value): print(json.dumps(value), file=kept)\n"
    (folder / "look.py").write_text(PRELUDE + keep + textwrap.dedent(script))
    command = f"__import__('runpy').run_path({str(folder / 'look.py')!r}) and None"
    lines = [
        "<pqevent object={} command={} arguments={}/>".format(*map(quoteattr, event))
        for event in [*events, *in_shell(command)]
    ]
    (folder / "events.xml").write_text("\n".join(["<pqevents>", *lines, "</pqevents>"]))
    return [f"--test-script={folder / 'events.xml'}", "--exit"]


def answers_in(folder):
    return [json.loads(line) for line in (folder / "answers.json").read_text().splitlines()]


def in_gui(folder, events, script, *arguments, env, expects_error=False):
    """After an error message, the event player ends with status 1."""
    player = player_arguments(folder, events, script)
    done = run(*XVFB, "paraview", *arguments, *player, env=env, status=None if expects_error else 0)
    assert "Traceback" not in done.stderr, done.stderr
    return answers_in(folder)


def with_plugin(home):
    env = {**home_in(home), "PV_PLUGIN_PATH": str(ROOT / "plugin")}
    if in_paraview("answer(meshdump.install.bundle.loads_python_plugins())") == [False]:
        env.update(PACKAGE, PV_PLUGIN_PATH=str(ROOT / "xml"))
    return env

"""Times from ITEM: TIME, and from SPARTA's log."""

import json
import re
import shutil

import h5py
import pandas as pd
import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.cli.main import main
from support import DATA
from support.dumps import MESH, bytes_read, entry, values
from support.programs import in_paraview

ADAPTIVE, TIMES = DATA / "solver/adaptive_time.mdump", [0, 0.001, 0.25]
RUN = DATA / "sparta/times"
pytestmark = pytest.mark.filterwarnings("ignore:.*duplicate entries")


def timed(time, text):
    return f"ITEM: TIME\n{time}\n{text}"


def times_of(path, **options):
    return meshdump.open(path, real_time=True, **options).times


def test_off_by_default_and_told_of(capsys):
    assert meshdump.open(ADAPTIVE).times == [0, 1, 2]
    steps = meshdump.open(ADAPTIVE, real_time=True, time_step_size=9)
    assert steps.times == [step.time for step in steps] == TIMES
    assert steps.at_time(0.1).timestep == 1
    for path in (ADAPTIVE, RUN / "first.grid"):
        for flags in ([], ["--real-time"]):
            main(["info", str(path), *flags])
            assert ("Real Time is off" in capsys.readouterr().out) == (not flags)


def test_before_or_after_the_timestep_and_once_a_step(dump):
    after = values(5, "1 1").replace("\n5\n", "\n5\nITEM: TIME\n  1.5D-1 \n")
    usual = values(9, "1 1") + entry("NODE VALUES", 9, ["1 1"])
    text = timed(0.125, MESH) + after + timed(2, usual) + timed(3, values(10, "1 1"))
    assert times_of(dump(text)) == [0.125, 0.15, 2, 3]


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (values(5, "1 1"), "timestep 5 has no real time"),
        (timed(1, values(5, "1 1")), "does not rise.* 1.0 at timestep 5"),
        (timed("soon", values(5, "1 1")), ":26: the time of timestep 5 is 'soon'"),
        (timed(2, values(5, "1 1")) + timed(3, entry("NODE VALUES", 5, [])), "5 has two times"),
    ],
)
def test_a_bad_time_names_its_step(dump, later, message):
    path = dump(timed(1, MESH) + later)
    with pytest.raises(MeshDumpError, match=message):
        times_of(path)
    assert times_of(path, time_filter="$t != 5") == [1]
    assert len(list(meshdump.open(path))) == 2


def test_opening_reads_no_rows(dump):
    rows = [(n, 1, n / 7, 0, 0) for n in range(100_000)]
    path = dump("".join(timed(step / 4, entry("NODES", step, rows)) for step in range(8)))
    before = bytes_read()
    assert times_of(path) == [step / 4 for step in range(8)]
    assert bytes_read() - before < path.stat().st_size / 10


def test_sparta_over_runs_a_restart_and_a_varying_timestep():
    rows = re.findall(r"^ +(\d+) +(\S+) +\S+ *$", (RUN / "log.sparta").read_text(), re.MULTILINE)
    lengths = [float(length) for _, length in rows[-21:-1]]  # of the steps that follow each row
    assert len(set(lengths)) > 2
    expected = [0, 1e-4, 2e-4, 5e-4, 5.2e-4, 5.2e-4 + sum(lengths[:10]), 5.2e-4 + sum(lengths)]
    assert times_of(RUN / "*.grid") == pytest.approx(expected, rel=1e-6)


def test_sparta_does_not_guess(tmp_path):
    log = shutil.copytree(RUN, tmp_path / "run") / "log.sparta"
    log.write_text(re.sub(r"(?m)^ +50 .*\n", "", log.read_text()))
    with pytest.raises(MeshDumpError, match="timestep 50 has no real time: the timestep varies"):
        times_of(log.with_name("second.grid"))
    log.with_name("log.first").unlink()
    with pytest.raises(MeshDumpError, match=r"timestep 30 has no real time.* the runs before it"):
        times_of(log.with_name("second.grid"))


def test_every_export(convert):
    def converted(suffix, source=ADAPTIVE):
        return convert(source, "run" + suffix, "--real-time")

    assert times_of(converted(".mdump")) == TIMES
    assert "ITEM: TIME\n" not in convert(ADAPTIVE, "a.mdump", "--time-step-size=2").read_text()
    assert times_of(converted("_back.mdump", converted(".xdmf"))) == TIMES
    assert pd.read_csv(converted(".csv"))["time"].tolist() == TIMES
    with h5py.File(converted(".vtkhdf")) as file:
        assert file["VTKHDF/Steps/Values"][:].tolist() == TIMES
    assert "TIME{0.0,0.001,0.25}" in converted(".pos").read_text()
    assert b'"heat"\n1\n0.001\n' in converted(".msh").read_bytes()
    series = json.loads(converted(".vtu").with_suffix(".vtu.series").read_text())
    assert [each["time"] for each in series["files"]] == TIMES


def test_resume_redoes_a_step_whose_time_has_changed(dump, convert):
    convert(dump(ADAPTIVE.read_text()), "run.pvd", "--real-time")
    changed = dump(ADAPTIVE.read_text().replace("0.25", "0.5"))
    text = convert(changed, "run.pvd", "--real-time", "--resume").read_text()
    assert re.findall(r'timestep="(.*?)"', text) == ["0.0", "0.001", "0.5"]


@pytest.mark.paraview
def test_in_paraview(convert, tmp_path):
    script = """
        reader = MeshDumpReader(FileNames=[sys.argv[1]], RealTime=1, registrationName="run")
        SaveState(sys.argv[2])
        Delete(reader)
        LoadState(sys.argv[2])
        for source in (FindSource("run"), *map(OpenDataFile, sys.argv[3:])):
            plot = fetch(PlotDataOverTime(source, FieldAssociation="Cells"), 0).GetBlock(0)
            answer([times_of(source), arrays_of(plot.GetRowData())])
    """
    pvd, vtu = (convert(ADAPTIVE, name, "--real-time") for name in ("run.pvd", "run.vtu"))
    for times, plot in in_paraview(script, ADAPTIVE, tmp_path / "a.pvsm", pvd, f"{vtu}.series"):
        assert (times, plot["Time"], plot["avg(heat)"]) == (TIMES, TIMES, [1, 2, 3])

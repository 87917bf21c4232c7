"""ParaView's filters and writers keep cells, measure and values, or fail on a plain VTU too."""

import json
import re

import numpy as np
import pytest

import meshdump
from support import ROOT
from support.dumps import block_of_cubes
from support.programs import (
    answers_of,
    in_paraview,
    is_paraview_5,
    mpirun,
    new_memory_filled_with,
    run_script,
)
from support.sparta import SAMPLES, dump_text

pytestmark = pytest.mark.paraview

# By the number of ranks. docs/troubleshooting.md lists each of them.
FAULTS_OF_PARAVIEW = {
    1: {"XdmfWriter", "EnSightWriter"},
    3: {"Xdmf3Writer", "EnSightWriter", "D3", "CGNSWriter"},
}
# In 5.13 all ranks write to one file, from any source. That is a race, and the job can hang.
ONLY_ON_ONE_RANK = {"VTKHDFWriter"}
CHANGE_THE_CELLS = ["Clip", "Slice", "Threshold", "Resample"]
PREPARE = """
    from support import next_steps
    for path, name, plain in json.loads(sys.argv[1]):
        reader = OpenDataFile(path)
        next_steps.save_as_plain_vtu(reader, name, plain)
    answer([*next_steps.FILTERS, *next_steps.writers_for(reader)])
"""
TAKE_STEPS = """
    from support import next_steps
    sources = [(OpenDataFile(path), name) for path, name in json.loads(sys.argv[1])]
    for step in sys.argv[2:]:
        answer([next_steps.result_of(step, source, name) for source, name in sources])
"""


@pytest.fixture(scope="module")
def dumps(tmp_path_factory):
    """Each with a cell array. The cubes have element ids from 0 and node ids above 2^32."""
    path = tmp_path_factory.mktemp("next_steps") / "cubes.mdump"
    path.write_text(block_of_cubes(4, steps=1, first_node=10**12))
    return [
        (path, "spin"),
        (SAMPLES / "refined_split3d/idcentre.grid", "v_tag"),
        (ROOT / "examples/sparta/cylinder.grid", "f_flow[4]"),
        (SAMPLES / "ball3d/full.surf", "area"),
        (SAMPLES / "circle2d/full.surf", "area"),
    ]


def results(ranks, sources, steps, folder):
    """By step, a result a source. A step that ends the process has None for each."""
    found, left = {}, list(steps)
    while left:
        program = [*mpirun(ranks), "pvbatch"]
        arguments = json.dumps(sources, default=str), *left
        done = run_script(TAKE_STEPS, *arguments, program=program, status=None, cwd=folder)
        assert "Traceback" not in done.stderr
        answers = answers_of(done)
        found.update(zip(left, [*answers, [None] * len(sources)]))
        left = left[len(answers) + 1 :]
    return found


def sums_in_numpy(path, name):
    """As support.next_steps makes them, for boxes, triangles and lines."""
    snapshot = meshdump.open(path)[0]
    (block,) = snapshot.cells
    corners = snapshot.points[block.data]
    if block.type == "triangle":
        sides = corners[:, 1:] - corners[:, :1]
        sizes = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    elif block.type == "line":
        sizes = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)
    else:
        sizes = np.ptp(corners, axis=1)[:, : 2 if block.type == "quad" else 3].prod(axis=1)
    amounts = sizes * snapshot.cell_data[name]
    return [len(sizes), sizes.sum(), amounts.sum(), amounts @ corners.mean(axis=1) @ [1, 3, 7]]


@pytest.mark.parametrize("ranks", [1, 3])
def test_every_filter_and_writer(dumps, ranks, tmp_path):
    plain = [(tmp_path / f"{n}.pvtu", name) for n, (_, name) in enumerate(dumps)]
    cases = json.dumps([(*ours, its[0]) for ours, its in zip(dumps, plain)], default=str)
    (steps,) = in_paraview(PREPARE, cases, program=[*mpirun(ranks), "pvbatch"])
    exodus = "ExodusIIWriter" if is_paraview_5() else "IOSSWriter"
    assert {exodus, "XMLPVDWriter", "CGNSWriter", "D3"} < set(steps)
    steps = [step for step in steps if ranks == 1 or step not in ONLY_ON_ONE_RANK]
    steps += ["D3 without ghosts", "CGNSWriter without ghosts"]
    unchanged = [sums_in_numpy(*each) for each in dumps]
    serial = results(1, plain, [f"{step} without ghosts" for step in CHANGE_THE_CELLS], tmp_path)
    expected = {step: serial.get(f"{step} without ghosts", unchanged) for step in steps}
    assert all(sums[2] > 0 for step in CHANGE_THE_CELLS for sums in expected[step][:4])

    def wrong(found):
        return {
            (step, number)
            for step, each in found.items()
            for number, sums in enumerate(each)
            if sums != pytest.approx(expected[step][number], rel=1e-4)
        }

    ours = wrong(results(ranks, dumps, steps, tmp_path))
    assert ours <= wrong(results(ranks, plain, sorted({step for step, _ in ours}), tmp_path))
    is_lines_in_cgns = {(step, 4) for step in steps if step.startswith("CGNS")}
    assert {step for step, _ in ours - is_lines_in_cgns} <= FAULTS_OF_PARAVIEW[ranks]


def test_the_docs_name_those_faults():
    text = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    for step in ONLY_ON_ONE_RANK.union(*FAULTS_OF_PARAVIEW.values()):
        assert re.search(rf"\b{step.replace('Writer', '')}\b", text)


def test_threshold_works_whatever_new_memory_holds(dumps, convert):
    """On the dump itself, and on its PVD by the way out that docs/troubleshooting.md gives."""
    path, name = dumps[2]
    script = """
        from support import next_steps
        dump, converted = map(OpenDataFile, sys.argv[1:3])
        for source in (dump, CleantoGrid(converted)):
            answer(next_steps.result_of("Threshold", source, sys.argv[3])[0])
    """
    values = meshdump.open(path)[0].cell_data[name]
    above = np.count_nonzero(values >= (values.min() + values.max()) / 2.01)
    arguments = path, convert(path, "run.pvd"), name
    assert in_paraview(script, *arguments, env=new_memory_filled_with(42)) == [above, above]


def test_d3_joins_the_right_corners_of_a_large_grid(dump):
    """With half a million nodes, ids that are cut to 32 bits would meet."""
    script = """
        reader = MeshDumpReader(FileNames=sys.argv[1], GridLevels="700x700")
        sizes = CellSize(D3(reader))
        sizes.UpdatePipeline()
        answer([sizes.CellData["Area"].GetRange(), cell_arrays(IntegrateVariables(sizes), 0)["v"]])
    """
    path = dump(dump_text("id v", [(n + 1, 1) for n in range(700**2)], box=(0, 7, 0, 7, -1, 1)))
    ((areas, total),) = in_paraview(script, path, program=[*mpirun(2), "pvbatch"])
    assert (areas, total) == (pytest.approx([1e-4, 1e-4], rel=1e-3), pytest.approx([49]))

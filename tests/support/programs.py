"""Run real programs. A missing one fails the test."""

import functools
import json
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import textwrap
from contextlib import contextmanager
from pathlib import Path

from support import ROOT

MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    # All ranks are on this machine, and looking for a network takes a second at each start.
    "OMPI_MCA_btl": "^tcp,ofi,openib,uct,usnic",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_ess_singleton_isolated": "1",  # so that a program without mpirun starts no daemon
    # Tests run side by side, so ranks must not keep a core to themselves.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",  # or mpirun sleeps for seconds after a rank fails
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
PYTHON_SETTINGS = {
    "PYTHONDONTWRITEBYTECODE": "1",
    "OPENBLAS_NUM_THREADS": "1",  # its idle threads take half of the time that ParaView starts in
}
PACKAGE = {"PYTHONPATH": str(ROOT / "python")}
MESHDUMP = [sys.executable, "-m", "meshdump"]
PRELUDE = f"""
import runpy, sys
from paraview.simple import *
sys.path.append({str(ROOT / "tests")!r})
from support.inside_paraview import *
"""
LOAD = f"""
runpy.run_path({str(ROOT / "plugin" / "MeshDumpReader.py")!r})
import meshdump
MeshDumpReader = meshdump.load_plugin()
"""


def environment(extra=None):
    inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PV_PLUGIN_PATH")}
    return {**inherited, **MPI_SETTINGS, **PYTHON_SETTINGS, **(extra or {})}


def run(*command, status=0, env=None, timeout=240, **options):
    done = subprocess.run(
        list(map(str, command)),
        env=environment(env),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=timeout,
        **options,
    )
    assert status is None or done.returncode == status, done.stdout + done.stderr
    return done


@functools.cache
def paraview_version():
    return run("pvpython", "--version").stdout.split()[-1]


def is_paraview_5():
    return paraview_version().startswith("5.")


def meshdump(*arguments, env=None, **options):
    return run(*MESHDUMP, *arguments, env={**PACKAGE, **(env or {})}, **options)


def mpirun(ranks):
    return [*_on_the_workers_core(), "mpirun", "-np", ranks] if ranks else []


def _on_the_workers_core():
    """Waiting ranks spin, and would take the other workers' cores. On one core they take turns."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker is None or not hasattr(os, "sched_getaffinity"):
        return []
    cores = sorted(os.sched_getaffinity(0))
    return ["taskset", "--cpu-list", cores[int(worker.removeprefix("gw")) % len(cores)]]


def new_memory_filled_with(byte):
    """For glibc. ParaView's PVTU reader looks at new memory, and finds polyhedra if it holds 42."""
    return {"GLIBC_TUNABLES": f"glibc.malloc.perturb={255 - byte}:glibc.malloc.tcache_count=0"}


@functools.cache
def _shared_process(program, load):
    """It ends when this process closes its input."""
    script = PRELUDE + LOAD * load + "from support.script_server import serve\nserve(globals())"
    return subprocess.Popen(
        [*program, "-c", script],
        env=environment(new_memory_filled_with(90)),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _run_in_fork(server, path, arguments, cwd="."):
    outputs = [path.with_name("out"), path.with_name("err")]
    job = {"argv": [path, *map(str, arguments)], "cwd": Path(cwd).resolve(), "outputs": outputs}
    print(json.dumps({**job, "timeout": 240}, default=str), file=server.stdin, flush=True)
    status = next(line for line in server.stdout if line.startswith("status:"))
    texts = [output.read_text("utf-8", "replace") for output in outputs]
    assert status == "status:0\n", "".join(texts)
    return subprocess.CompletedProcess(job["argv"], 0, *texts)


def run_script(script, *arguments, program=("pvpython",), load=True, env=None, **options):
    """Without mpirun, variables or other options, it runs in a fork of a shared process."""
    is_plain = "mpirun" not in program and not env and set(options) <= {"cwd"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "script.py"
        path.write_text(PRELUDE + LOAD * load + textwrap.dedent(script), encoding="utf-8")
        if is_plain:
            return _run_in_fork(_shared_process(tuple(program), load), path, arguments, **options)
        options["env"] = {**new_memory_filled_with(90), **(env or {})}
        return run(*program, path, *arguments, **options)


def answers_of(done):
    return [json.loads(line[7:]) for line in done.stdout.splitlines() if line.startswith("answer:")]


def in_paraview(script, *arguments, messages=None, **options):
    """Return what the script passed to answer(). With no list for messages, there must be none."""
    done = run_script(script, *arguments, **options)
    assert "Traceback" not in done.stderr, done.stderr
    said = [
        line for line in done.stderr.splitlines() if re.search(r"Mesh Dump|Run Reader|ERR\|", line)
    ]
    if messages is None:
        assert not said, done.stderr
    else:
        messages += said
    return answers_of(done)


def with_limits(**limits):
    """Options for `run` that set resource limits, where the system has them."""

    def set_limits():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        for name, most in limits.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (most, most))

    if os.name == "nt":
        return {}
    import resource

    return {"preexec_fn": set_limits}


def meshdump_with_caps(*arguments, status):
    caps = with_limits(AS=500 << 20, CPU=20)
    done = meshdump(*arguments, status=status, **caps)
    assert "Traceback" not in done.stderr
    return done.stdout + done.stderr


@contextmanager
def server(ranks):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [
        *map(str, mpirun(ranks)),
        "pvserver",
        f"--server-port={port}",
        "--hostname=127.0.0.1",
    ]
    with subprocess.Popen(
        command,
        env=environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert any("Accepting" in line for line in process.stdout)
            yield port
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:  # pvserver can hang if it is ending just then
                process.kill()

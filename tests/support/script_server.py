"""In pvpython or pvbatch: run each script in a fork, so that ParaView starts only once."""

import ctypes
import json
import os
import signal
import sys
import traceback


def serve(names):
    for line in os.fdopen(0):
        child = os.fork()
        if not child:
            os._exit(_run(names, **json.loads(line)))
        os.write(1, b"status:%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


def _run(names, argv, cwd, outputs, timeout):
    signal.alarm(timeout)
    for stream, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), stream)
    os.chdir(cwd)
    sys.argv = argv
    try:
        with open(argv[0], encoding="utf-8") as script:
            exec(compile(script.read(), argv[0], "exec"), names)  # noqa: S102
    except Exception:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        ctypes.CDLL(None).fflush(None)  # ParaView 6 prints through a buffer of the C library
    return 0

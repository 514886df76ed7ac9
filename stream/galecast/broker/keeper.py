"""Runs a command for only as long as its own standard input stays open.

The system closes that pipe however the parent dies, so the command cannot outlive it. A byte on the pipe asks for a
clean stop first. Usage: `keeper.py SCRATCH COMMAND...`, where SCRATCH, unless empty, is a directory to remove if the
parent dies.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading

STOP, KILL = b"s", b"k"
_CLEAN_STOP_S = 30


def _obey_parent(child: subprocess.Popen[bytes], orphaned: threading.Event) -> None:
    order = os.read(sys.stdin.fileno(), 1)
    if not order:
        orphaned.set()
    if order == STOP:
        child.terminate()
        threading.Event().wait(_CLEAN_STOP_S)
    child.kill()


def _main(scratch: str, *command: str) -> int:
    child, orphaned = subprocess.Popen(command, stdin=subprocess.DEVNULL), threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: child.send_signal(signal.SIGHUP))
    threading.Thread(target=_obey_parent, args=(child, orphaned), daemon=True).start()
    status = child.wait()
    if orphaned.is_set() and scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    return status


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))

"""Python programs forked from a process that has imported Tieline, in place of fresh ones.

Importing takes most of a short command's time, and the tests start hundreds. Each is still a
process of its own, with its own arguments, folder, environment and files. A test of what is
imported, or from where, starts `sys.executable` instead. TIELINE_TEST_FRESH=1 does so everywhere.
"""

import os
import shlex
import socket
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

from tests.support.warm import client
from tieline.local.agent_processes import ONE_THREAD

# The tests' conftest.py turns it on. The benchmarks, which share these helpers, measure fresh ones.
IS_ON = False
_STARTING = threading.Lock()


def programs():
    """The folder with `python` and `tieline`."""
    with _STARTING:
        return _server()[0] if IS_ON else Path(sys.executable).parent


def python():
    return str(programs() / "python") if IS_ON else sys.executable


def start(command, stderr, env):
    """Like `subprocess.Popen`. A program given with -c chooses its own imports, so it is fresh."""
    if not IS_ON or command[0] != sys.executable or "-c" in command:
        return subprocess.Popen(command, stderr=stderr, env=env)
    descriptors = {0: 0, 1: 1, 2: stderr.fileno()}
    return client.Forked(str(programs() / "socket"), command[1:], env, descriptors)


class Sys:
    """Stands for `sys` in a module that starts `sys.executable`."""

    def __getattr__(self, name):
        return python() if name == "executable" else getattr(sys, name)


@cache
def _server():
    """Its folder and its process, which ends with this one."""
    folder = Path(tempfile.mkdtemp(prefix="tieline-warm-"))
    interpreter = sys.executable, "-I", "-S", client.__file__, str(folder / "socket")
    script = str(Path(sys.executable).with_name("tieline"))
    for name, words in (("python", interpreter), ("tieline", (*interpreter, script))):
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        (folder / name).chmod(0o700)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(str(folder / "socket"))
        listener.listen()
        return folder, subprocess.Popen(
            [sys.executable, Path(__file__).with_name("server.py"), str(listener.fileno()), folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            # Threads would not survive a fork.
            env=os.environ | dict.fromkeys(ONE_THREAD, "1") | {"GRPC_ENABLE_FORK_SUPPORT": "0"},
            process_group=0,
        )

"""`python server.py SOCKET_DESCRIPTOR FOLDER` imports Tieline once, and forks for each client.

It ends, and removes FOLDER, when its standard input closes. A forked program is killed when its
client goes, so none outlives the tests.
"""

import atexit
import contextlib
import fcntl
import functools
import gc
import importlib
import marshal
import os
import pkgutil
import runpy
import select
import shutil
import signal
import socket
import sys
import tempfile
import threading
import traceback
from pathlib import Path
from types import ModuleType

import typer.main

PACKAGES = "shared", "so_agent", "coordinator", "tieline"
MOST_BYTES, MOST_DESCRIPTORS = 200_000, 253


def import_tieline():
    for package in map(importlib.import_module, PACKAGES):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            # A module that cannot be imported fails again in the program that needs it.
            with contextlib.suppress(Exception):
                if not module.name.endswith("__main__"):
                    importlib.import_module(module.name)
    with contextlib.suppress(Exception):
        fill_caches()
    # Collections then leave these pages alone, so that the forks share them.
    gc.freeze()


def fill_caches():
    """What nearly every program would otherwise work out for itself."""
    from shared.messages.protocol import RPCS
    from shared.transport.wire import message_classes
    from tieline.cli import app
    from tieline.inputs import load_study

    importlib.import_module("pandas")
    typer.main.get_command = functools.cache(typer.main.get_command)
    typer.main.get_command(app)
    load_study("two-area-44")
    for rpc in RPCS:
        message_classes(rpc)


def next_client(listener, folder):
    """Returns only in a fork, with the connection of the client that it is to serve."""

    def reap(*_):
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass

    signal.signal(signal.SIGCHLD, reap)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        client, _ = listener.accept()
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            listener.close()
            return client
        client.close()
    shutil.rmtree(folder)
    os._exit(0)


def watch(program, client):
    """Tell the client the program's id, and then its exit status."""

    def kill_when_the_client_goes():
        with contextlib.suppress(OSError):
            client.recv(1)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(program, signal.SIGKILL)

    os.setpgid(program, program)
    threading.Thread(target=kill_when_the_client_goes).start()
    with contextlib.suppress(OSError):
        client.send(b"%d" % program)
    status = os.waitstatus_to_exitcode(os.waitpid(program, 0)[1])
    with contextlib.suppress(OSError):
        client.send(b"%d" % status)
    os._exit(0)


def take_over(request, received):
    """Stand where a child of the client would: its files, folder and environment."""
    clear_of = max(request["descriptors"]) + 1
    moved = [fcntl.fcntl(each, fcntl.F_DUPFD, clear_of) for each in received]
    for descriptor in received:
        os.close(descriptor)
    for descriptor, number in zip(moved, request["descriptors"], strict=True):
        os.dup2(descriptor, number)
        os.close(descriptor)
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        old = getattr(sys, name)
        new = os.fdopen(old.fileno(), mode, 1, old.encoding, old.errors, closefd=False)
        setattr(sys, name, new)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    tempfile.tempdir = None


def run(arguments):
    """As `python ARGUMENTS` does."""
    while arguments[0] in ("-B", "-P"):
        del arguments[0]
    match arguments:
        case ["-m", module, *rest]:
            sys.argv = [module, *rest]
            if not hasattr(sys.modules.get(module), "__path__"):
                sys.modules.pop(module, None)
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case ["-c", code, *rest]:
            sys.argv = ["-c", *rest]
            exec(code, vars(fresh_main()))
        case ["-", *_]:
            sys.argv = arguments
            exec(sys.stdin.read(), vars(fresh_main(__file__="<stdin>")))
        case _:
            sys.argv = arguments
            runpy.run_path(arguments[0], run_name="__main__")


def fresh_main(**names):
    module = sys.modules["__main__"] = ModuleType("__main__")
    vars(module).update(names)
    return module


def run_and_exit(arguments):
    """End as Python does, but without freeing every module, which takes a tenth of a second."""
    try:
        run(arguments)
        status = 0
    except SystemExit as ending:
        status = ending.code or 0
    except BaseException:
        status = traceback.format_exc()
    if not isinstance(status, int):
        print(status, file=sys.stderr)
        status = 1
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def main(descriptor, folder):
    # So that the agents that a forked program launches are forked too.
    sys.executable = str(Path(folder, "python"))
    sys.path[0] = str(Path(__file__).parents[3])
    import_tieline()
    client = next_client(socket.socket(fileno=int(descriptor)), folder)
    message, received, _, _ = socket.recv_fds(client, MOST_BYTES, MOST_DESCRIPTORS)
    if program := os.fork():
        for each in received:
            os.close(each)
        watch(program, client)
    client.close()
    request = marshal.loads(message)
    take_over(request, received)
    run_and_exit(request["arguments"])


if __name__ == "__main__":
    main(*sys.argv[1:])

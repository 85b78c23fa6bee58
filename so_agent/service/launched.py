"""The processes that the local launcher starts: `python -m so_agent.service.launched`.

An agent reads one JSON line of orders from a pipe, answers with one, and lives until that pipe
stirs or closes, which it does however the launcher ends. Without arguments, this process is one
agent on its standard streams. With them it holds no data: it imports the libraries once, forks
an agent for each pair of pipes, and clears up after the launcher.
"""

import contextlib
import gc
import importlib
import json
import os
import shutil
import signal
import sys
import threading
import traceback
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NoReturn

from shared.errors import TielineError
from shared.messages.protocol import RPCS
from shared.transport.addresses import Address
from shared.transport.tls import Credentials
from shared.transport.wire import message_classes
from so_agent.service.server import AgentServer

LOG_FILE = "agent.log"
# What an agent imports only when it serves a method, by the policy's key for that method.
LOADED_FOR = {
    "release_curvature": ("so_agent.interior.path", "scipy.sparse.linalg"),
    "answer_baselines": ("so_agent.proposals",),
}
# On Windows, loading a compiled library can hang while another thread reads standard input.
LOADED_ON_DEMAND = ("clarabel", "sqlite3", *chain(*LOADED_FOR.values()))


def run_agent(orders: BinaryIO, report: BinaryIO) -> NoReturn:
    def answer(**fields: object) -> None:
        report.write(json.dumps(fields).encode() + b"\n")
        report.flush()

    def exit_with_launcher() -> None:
        orders.read(1)
        os._exit(0)

    try:
        given = json.loads(orders.readline())
        threading.Thread(target=exit_with_launcher, daemon=True).start()
        folder = Path(given["folder"])
        with (folder / LOG_FILE).open("ab") as log:
            os.dup2(log.fileno(), sys.stderr.fileno())
        credentials = Credentials(**given["credentials"])
        server = AgentServer(folder, Address("127.0.0.1", 0), credentials, lasting=False)
        answer(pid=os.getpid(), port=server.address.port)
        # Nobody reads the report from now on, so stray output must not fill its pipe.
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        server.serve_and_exit()
    except TielineError as error:
        answer(error=str(error))
    except Exception as error:
        traceback.print_exc()
        answer(error=repr(error))
    finally:
        os._exit(1)


def fork_agents(pipes: list[list[int]], scratch: str | None, opt_in: str) -> None:
    for module in LOADED_FOR.get(opt_in, ()):
        importlib.import_module(module)
    # No gRPC object may exist yet: its threads would not survive the fork.
    for rpc in RPCS:
        message_classes(rpc)
    # Collections then leave the libraries' pages alone, so the agents keep sharing them.
    gc.freeze()
    agents = set()
    while pipes:
        orders, report = pipes.pop(0)
        if (pid := os.fork()) == 0:
            for other in pipes:
                os.close(other[0])
                os.close(other[1])
            run_agent(os.fdopen(orders, "rb"), os.fdopen(report, "wb"))
        agents.add(pid)
        os.close(orders)
        os.close(report)

    def reap(*_: object) -> None:
        with contextlib.suppress(ChildProcessError):
            while ended := os.waitpid(-1, os.WNOHANG)[0]:
                agents.discard(ended)

    signal.signal(signal.SIGCHLD, reap)
    try:
        sys.stdin.buffer.read(1)
    finally:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for pid in agents:
            os.kill(pid, signal.SIGKILL)
        for pid in agents:
            os.waitpid(pid, 0)
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    if sys.argv[1:]:
        fork_agents(**json.loads(sys.argv[1]))
    else:
        for module in LOADED_ON_DEMAND:
            importlib.import_module(module)
        run_agent(sys.stdin.buffer, sys.stdout.buffer)

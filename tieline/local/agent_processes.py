"""Local agents as OS processes that cannot outlive this one. Their side is `launched.py`."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import so_agent
from shared.errors import TielineError

START_TIMEOUT_S = 120.0
STOP_TIMEOUT_S = 5.0
# Elsewhere fork is missing, or unsafe once system libraries are loaded.
CAN_FORK = sys.platform == "linux"

ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class AgentProcesses:
    """One process for each area, all without data until `start` gives each its orders.

    `scratch` is a folder that must go when this process does, even if it is killed. `opt_in` is the
    policy's key for the method that they will serve, whose libraries are then loaded only once.
    """

    def __init__(self, areas: Sequence[str], scratch: Path | None, opt_in: str = "") -> None:
        self._processes: list[subprocess.Popen[bytes]] = []
        self._pipes: dict[str, tuple[IO[bytes], IO[bytes]]] = {}
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `stop`)
        try:
            if CAN_FORK:
                self._fork(areas, scratch, opt_in)
            else:
                for area in areas:
                    process: Any = self._run([], stdout=subprocess.PIPE)
                    self._pipes[area] = process.stdin, process.stdout
        except BaseException as error:
            self.stop()
            if isinstance(error, OSError):
                raise TielineError(f"the agents could not be started: {error}") from None
            raise

    def start(self, orders: dict[str, dict[str, Any]]) -> dict[str, dict[str, int]]:
        """Each agent's `pid` and `port`."""
        watchdog = threading.Timer(START_TIMEOUT_S, self._kill)
        watchdog.start()
        try:
            for area, (pipe, _) in self._pipes.items():
                # An agent that is already gone is reported below.
                with contextlib.suppress(OSError):
                    pipe.write(json.dumps(orders[area]).encode() + b"\n")
                    pipe.flush()
            return {area: self._report(area) for area in self._pipes}
        finally:
            watchdog.cancel()

    def stop(self) -> None:
        lifelines = [process.stdin for process in self._processes if process.stdin]
        for pipe in {*lifelines, *(orders for orders, _ in self._pipes.values())}:
            # Closing alone would go unnoticed if the user's program has forked since.
            with contextlib.suppress(OSError), pipe:
                pipe.write(b"\n")
        try:
            for process in self._processes:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(STOP_TIMEOUT_S)
        finally:
            self._kill()
            for file in (self._errors, *(report for _, report in self._pipes.values())):
                file.close()

    def _fork(self, areas: Sequence[str], scratch: Path | None, opt_in: str) -> None:
        theirs: list[tuple[int, int]] = []
        try:
            for area in areas:
                (their_orders, orders), (report, their_report) = os.pipe(), os.pipe()
                theirs.append((their_orders, their_report))
                self._pipes[area] = os.fdopen(orders, "wb"), os.fdopen(report, "rb")
            settings = {"pipes": theirs, "scratch": scratch and str(scratch), "opt_in": opt_in}
            self._run([json.dumps(settings)], stdout=subprocess.DEVNULL, pass_fds=sum(theirs, ()))
        finally:
            for descriptor in sum(theirs, ()):
                os.close(descriptor)

    def _run(self, arguments: list[str], **options: Any) -> subprocess.Popen[bytes]:
        # -P keeps the working directory off the path. In a session of their own, the agents
        # do not get the terminal's Ctrl-C.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "so_agent.service.launched", *arguments],
            stdin=subprocess.PIPE,
            stderr=self._errors,
            env=_environment(),
            start_new_session=True,
            **options,
        )
        self._processes.append(process)
        return process

    def _report(self, area: str) -> dict[str, int]:
        line = self._pipes[area][1].readline()
        report: Any = json.loads(line) if line else {"error": self._last_words()}
        if "error" in report:
            raise TielineError(f"the agent of area {area} did not start: {report['error']}")
        return report

    def _last_words(self) -> str:
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"it was killed, or took over {START_TIMEOUT_S:g} s"

    def _kill(self) -> None:
        for process in self._processes:
            if process.poll() is None:
                if CAN_FORK:
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
                process.wait()


def _environment() -> dict[str, str]:
    """This process's import path, less any place with another `shared` or `so_agent`."""
    home = Path(so_agent.__file__).resolve().parent.parent
    rivals = ("shared", "shared.py", "so_agent", "so_agent.py")
    places = [Path(entry).resolve() for entry in sys.path if entry]
    kept = [
        place
        for place in (*places, home)
        if place == home or not any(os.path.lexists(place / name) for name in rivals)
    ]
    return {
        **os.environ,
        **dict.fromkeys(ONE_THREAD, "1"),
        "GRPC_ENABLE_FORK_SUPPORT": "0",
        "PYTHONPATH": os.pathsep.join(map(str, dict.fromkeys(kept))),
    }

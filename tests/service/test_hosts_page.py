"""docs/hosts.md, followed word for word in one shell. Only the three ports are others."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "hosts.md"


def test_the_page_works_as_written(tmp_path):
    script = "".join(re.findall(r"(?ms)^```sh\n(.*?)^```", PAGE.read_text()))
    with contextlib.ExitStack() as held:
        for port in (7100, 7101, 7102):
            free = held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            assert script.count(f":{port}") == 1
            script = script.replace(f":{port}", f":{free}")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with subprocess.Popen(
        ["bash", "-e", "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as shell:
        try:
            shell.wait(300)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
        output = shell.stdout.read()
    assert shell.returncode == 0, output
    assert re.search(r"Cost +4039\.779 \$/h", output)
    assert re.search(r"deterministic +4,039\.779 +optimal", output)
    assert '"tls": true' in (tmp_path / "north" / "log").read_text()
    assert not list((tmp_path / "hub").rglob("grid.json"))

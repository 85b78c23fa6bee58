"""The manual's pages: their code blocks and tables, and a way to follow them as a reader does."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import warm

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"(?ms)^```(\w*)\n(.*?)^```\n?")
# These need a checkout, a network or a Docker engine. tests/tieline/parties runs the containers.
RUNS_ELSEWHERE = re.compile(r"(?m)^(make|docker|docker-compose|git|pip|kubectl)\b")


def read(page):
    return page.read_text(encoding="utf-8")


def script_of(page):
    """The page's sh and python blocks, in order. Each python block is a program of its own."""
    steps = []
    for language, code in FENCED.findall(read(page)):
        if language == "python":
            steps.append(f"python - <<'END_OF_EXAMPLE'\n{code}END_OF_EXAMPLE\n")
        elif language == "sh" and not RUNS_ELSEWHERE.search(code):
            steps.append(code.replace(".venv/bin/", ""))
    return "".join(steps)


def follow(script, folder, *, fresh=False):
    """Run a script in one shell, which stops at the first failure. Returns its standard output.

    Its `python` and `tieline` are forked warm, unless they are to be `fresh`.
    """
    environment = {key: value for key, value in os.environ.items() if "TIELINE_" not in key}
    places = [*([] if fresh else [warm.programs()]), Path(sys.executable).parent]
    environment["PATH"] = os.pathsep.join([*map(str, places), os.environ["PATH"]])
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as printed,
        subprocess.Popen(
            ["bash", "-e", "-x", "-o", "pipefail", "-c", script],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=printed,
            start_new_session=True,
        ) as shell,
    ):
        try:
            shell.wait(300)
        finally:
            # A page that fails half-way leaves its servers running.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
        printed.seek(0)
        output = printed.read()
    assert shell.returncode == 0, output
    return output


def section(text, heading):
    """What stands under a heading such as `## JSON`, up to the next of its level or above."""
    level = heading.index(" ")
    found = re.search(rf"(?ms)^{re.escape(heading)}\n(.*?)(?=^#{{1,{level}}} |\Z)", text)
    assert found, f"there is no heading {heading}"
    return found[1]


def table_rows(text, first_column):
    """The cells of each row, over all tables whose header begins with that column."""
    tables = re.findall(rf"(?m)^\| {re.escape(first_column)} \|.*\n.*\n((?:\|.*\n)+)", text)
    return [
        [cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        for line in "".join(tables).splitlines()
    ]


def code_in(text):
    return re.findall(r"`([^`]+)`", text)

"""The package as users install it, away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
# The dependencies are those of this environment, so no network is needed.
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def built_wheel(folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("tieline-*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [built_wheel, git_url])
@pytest.mark.slow
def test_it_solves_the_built_in_study(tmp_path, source):
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, source(tmp_path)], check=True)

    def run(*command):
        env = {**os.environ, "PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True)

    show = "for name in 'tieline coordinator so_agent shared'.split(): print(__import__(name))"
    assert run(sys.executable, "-c", show).count(str(site)) == 4
    result = json.loads(run(site / "bin" / "tieline", "solve", "two-area-44", "--json"))
    assert result["cost"] == pytest.approx(4039.779, abs=1e-3)

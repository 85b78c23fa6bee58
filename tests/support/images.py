"""What a build of the image needs on a machine that can pull no image: a base, and wheels.

Both come from the machine's own apt and pip sources, and are kept in the user's cache folder.
"""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.support.machine import lacking

ROOT = Path(__file__).parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tieline-tests"

_BASE_OPTIONS = (
    "--variant=essential",
    "--include=python3-venv,libstdc++6",
    *(f"--dpkgopt=path-exclude=/usr/share/{name}/*" for name in ("doc", "locale", "man")),
)


def run(*command, **options):
    """The command's standard output. A failure shows all that it printed."""
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, f"{command}:\n{done.stdout}\n{done.stderr}"
    return done.stdout


def default_base():
    return re.search(r"(?m)^ARG BASE_IMAGE=(.+)", (ROOT / "deploy/Dockerfile").read_text())[1]


def problem_building_a_base():
    if not shutil.which("mmdebstrap"):
        return "mmdebstrap is not there to build one"
    return None if _apt_sources() else "apt knows no source to build one from"


def _release():
    return platform.freedesktop_os_release().get("VERSION_CODENAME", "")


def _apt_sources():
    line = "deb $(REPO_URI) $(RELEASE) $(COMPONENT)"
    wanted = f"Release: {_release()}", "Identifier: Packages"
    return sorted(set(run("apt-get", "indextargets", "--format", line, *wanted).splitlines()))


def base_archive():
    """A root file system of this machine's own release, with Python."""
    release = _release()

    def bootstrap(archive):
        run("mmdebstrap", *_BASE_OPTIONS, "--format=tar", release, archive, *_apt_sources())

    return _cached("base", (release, _BASE_OPTIONS), bootstrap)


def wheel_folder(python_version):
    """The wheels that Tieline needs to be built and to run."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needs = [*project["project"]["dependencies"], *project["build-system"]["requires"]]
    constraints = ROOT / "constraints.txt"

    def download(folder):
        target = "--only-binary=:all:", f"--python-version={python_version}"
        pip = sys.executable, "-m", "pip"
        run(*pip, "download", *target, "--constraint", constraints, "--dest", folder, *needs)

    return _cached("wheels", (python_version, needs, constraints.read_text()), download)


def copy_clone(folder):
    """The files that a clone would have, with the changes that are not committed yet."""
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        lacking("this copy is not a git checkout")
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)


def _cached(name, inputs, make):
    path = CACHE / f"{name}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            make(Path(scratch) / name)
            (Path(scratch) / name).rename(path)
    return path

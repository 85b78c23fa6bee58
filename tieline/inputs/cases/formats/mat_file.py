"""A MATPOWER case in a binary MAT-file."""

import io
import warnings
from pathlib import Path

from shared.errors import InputError
from shared.files.text import read_bytes
from tieline.inputs.cases.case import Case, listing
from tieline.inputs.cases.matpower.fields import Fields, case_from_fields

_SAVE_AGAIN = "in MATLAB or Octave, save it again with save('case.mat', 'mpc', '-v7')"


def read_mat_case(path: Path) -> Case:
    from scipy.io import loadmat

    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path}: MAT-files of version 7.3 (HDF5) are not read; {_SAVE_AGAIN}")
    if data.startswith((b"# Created by Octave", b"Octave-1")):
        raise InputError(f"{path}: Octave's own format is not read; {_SAVE_AGAIN}")
    try:
        with warnings.catch_warnings(action="ignore"):
            contents = loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file.
        raise InputError(f"{path}: this is not a MAT-file, or it is damaged: {error}") from None

    variables = {name: value for name, value in contents.items() if not name.startswith("__")}
    structs = [
        name for name, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    notices: tuple[str, ...] = ()
    if len(structs) > 1:
        if "mpc" not in structs:
            raise InputError(f"{path}: it holds several cases ({listing(structs)}); save just one")
        others = listing(name for name in structs if name != "mpc")
        structs, notices = ["mpc"], (f"the case is its variable mpc, and not {others}",)
    fields = Fields(str(path), variables[structs[0]] if structs else variables)
    return case_from_fields(fields, notices=notices)

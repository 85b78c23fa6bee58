"""Formats that Tieline knows and does not read, each with the way to convert it."""

from pathlib import Path

from shared.errors import InputError

_AS_RAW = "export it as PSS/E RAW of revision 33 or later, and give its costs with --offers"
_WITH_POWERIO = (
    "install the powerio package, and write it as a MATPOWER file with"
    " powerio.emit(powerio.parse(FILE), 'matpower', 'case.m')"
)
PYPSA = (
    "a PyPSA network",
    "write it with export_to_csv_folder(FOLDER), then as a MATPOWER file with the powerio package:"
    " powerio.emit(powerio.parse(FOLDER), 'matpower', 'case.m'), and check what that leaves out",
)
_CGMES = (
    "a CGMES (CIM) model",
    "convert it with pandapower's from_cim, save the net with pandapower.to_json, and give its"
    " costs with --offers",
)
_BY_SUFFIX = {
    **dict.fromkeys((".nc", ".h5"), PYPSA),
    **dict.fromkeys((".xml", ".rdf", ".cim", ".zip"), _CGMES),
    **dict.fromkeys((".xiidm", ".iidm", ".jiidm"), ("a PowSyBl network", _WITH_POWERIO)),
    **dict.fromkeys((".uct", ".ucte"), ("a UCTE-DEF file", _WITH_POWERIO)),
    **dict.fromkeys((".pwb", ".aux"), ("a PowerWorld case", _AS_RAW)),
    **dict.fromkeys((".pfd", ".dgs"), ("a PowerFactory project", _AS_RAW)),
    **dict.fromkeys((".sav", ".rawx"), ("a PSS/E saved case", _AS_RAW)),
    **dict.fromkeys(
        (".cdf", ".cf"), ("in the IEEE Common Data Format", "convert it with MATPOWER's cdf2mpc")
    ),
    ".epc": ("a PSLF case", _AS_RAW),
    **dict.fromkeys(
        (".p", ".pkl", ".pickle"),
        (
            "a pickle, which can run code as it is opened",
            "if you trust it, load it yourself, and"
            " pass the net to tieline.solve or save it with pandapower.to_json",
        ),
    ),
    **dict.fromkeys(
        (".xlsx", ".xls"),
        (
            "a workbook",
            "if it holds a pandapower net, load it with from_excel and"
            " save it with pandapower.to_json",
        ),
    ),
}


def refuse_known_format(path: Path) -> None:
    found = _BY_SUFFIX.get(path.suffix.lower())
    try:
        if (path / "buses.csv").is_file():
            found = PYPSA
        elif path.is_dir() and any(path.glob("*EQ*.xml")):
            found = _CGMES
    except (OSError, ValueError):
        pass
    if found:
        raise unread(path, *found)


def unread(source: object, kind: str, conversion: str = _WITH_POWERIO) -> InputError:
    return InputError(
        f"{source}: this seems to be {kind}. Tieline does not read that; {conversion}"
    )

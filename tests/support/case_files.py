"""A small two-area MATPOWER case to vary, and PYPOWER's dictionaries as case files."""

CLEAN_CASE = """\
function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 1 90 30 2 0 1 1 0 230 1 1.1 0.9;
3 2 0 0 0 0 2 1 0 230 1 1.1 0.9;
4 1 60 20 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 99 -99 1 100 1 200 0;
3 0 0 99 -99 1 100 1 120 10;
];
mpc.branch = [
1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360;
2 3 0.01 0.2 0 40 0 0 0 0 1 -360 360;
3 4 0.01 0.15 0 80 0 0 1.05 0 1 -360 360;
4 1 0.01 0.25 0 30 0 0 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 3 0.02 20 100;
1 0 0 3 0 0 50 1500 120 4300;
];
"""


def changed(text, *replacements):
    """The text with each old string, which must occur, replaced by the new one that follows it."""
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new)
    return text


def vary(*replacements):
    return changed(CLEAN_CASE, *replacements)


def saved(folder, content, name="small.m"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def case_text(case):
    lines = ["function mpc = written", "mpc.version = '2';", f"mpc.baseMVA = {case['baseMVA']};"]
    for name in ("bus", "gen", "branch", "gencost"):
        rows = (" ".join(repr(float(value)) for value in row) + ";" for row in case[name])
        lines += [f"mpc.{name} = [", *rows, "];"]
    return "\n".join(lines) + "\n"

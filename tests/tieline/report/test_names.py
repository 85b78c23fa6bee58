"""Names from users' files are text, and never markup or a path."""

import csv
import tempfile

import pytest

from tests.support.commands import command
from tests.support.reports import rows_of, text_of, write_study
from tieline.inputs import load_study
from tieline.inputs.bids import default_book
from tieline.local.in_process import clear_in_process

SCRIPT = "<script>alert(1)</script>"
BID_IDS = '"><img src=x onerror=alert(2)>', r"$\frac{$ {{ 7 * 7 }}", "北京 & <b>"


def write_bids(folder, names):
    with (folder / "bids.csv").open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(("id", "buy_area", "buy_bus", "sell_area", "sell_bus", "price", "max_mw"))
        for name, (buy, sell) in zip(BID_IDS, ((15, 5), (28, 9), (28, 5)), strict=True):
            rows.writerow((name, names[1], buy, names[0], sell, 0.5, 30))
    return folder / "bids.csv"


def test_names_show_as_the_text_that_they_are(reader, tmp_path):
    names = SCRIPT, "../x"
    study = write_study(tmp_path, names).rename(tmp_path / "<i>&amp;.toml")
    command("clear", study, "--bids", write_bids(tmp_path, names), "--out", tmp_path / "run")
    command("settle", tmp_path / "run")
    page = reader.open(tmp_path / "run")
    assert "<i>&amp;" in text_of(page, "h1") and "<i>&amp;" in page.title()
    assert rows_of(page, "ties")[0][:2] == ["../x:15", f"{SCRIPT}:5"]
    assert page.locator("#network .name").all_text_contents() == sorted(names)
    for table in ("disclosed", "area-payments"):
        assert [row[0] for row in rows_of(page, table)] == list(names)
    assert [row[0] for row in rows_of(page, "bids")] == list(BID_IDS)
    assert BID_IDS[1] in text_of(page, "#bids-chart svg")
    assert "<script>alert(1" in text_of(page, "#regions svg")
    assert not page.locator("script, img, h1 *, td b").count()


@pytest.fixture
def work(tmp_path, monkeypatch):
    """A deep working folder, so that all that climbs out of it stays under `tmp_path`."""
    folder = tmp_path / "a" / "b" / "c" / "d"
    (folder / "temporary").mkdir(parents=True)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("TMPDIR", str(folder / "temporary"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


@pytest.mark.slow
def test_no_command_writes_outside_its_output_folder(tmp_path, work):
    # The second escapes both as an absolute path, and when it follows a prefix.
    names = "../x", f"/../..{tmp_path}/y"
    study = write_study(work, names, extra="demand_range = [0.98, 1.02]")
    bids, out = write_bids(work, names), work / "out"
    ties = work / "ties.toml"
    ties.write_text("".join(study.read_text().partition("[[tie]]")[1:]))
    (work / "demand.csv").write_text("bus,demand_mw\n2,22\n")

    def outside():
        return {path for path in tmp_path.rglob("*") if not path.is_relative_to(out)}

    before = outside()
    for folder, arguments in {
        "split": ("split", study),
        "unkept": ("solve", study),
        "robust": ("solve", study, "--robust"),
        "market": ("clear", study, "--bids", bids),
        "settled": ("settle", out / "market", "--demand", "../x=demand.csv"),
        "draws": ("compare", "robust", study, "--samples", 2),
        "markets": ("compare", "markets", study, "--samples", 1),
        "own": ("init", "agent", "pypower:case14", "--ties", ties, "--name", "../x"),
        "centre": ("init", "coordinator", "--ties", ties),
        "page/report.html": ("report", out / "market"),
    }.items():
        kept = set(out.rglob("*"))
        command(*arguments, *(() if folder == "unkept" else ("--out", out / folder)))
        top = out / folder.partition("/")[0]
        assert all(path.is_relative_to(top) for path in set(out.rglob("*")) - kept), arguments
        assert outside() == before, arguments
    command("certificates", "issue", out / "own", "--authority", out / "split" / "authority")
    command("audit", out / "market")
    loaded = load_study(study)
    clear_in_process(loaded, default_book(loaded.public), folder=out / "in-process")
    assert len(list((out / "in-process").iterdir())) == 2
    assert outside() == before

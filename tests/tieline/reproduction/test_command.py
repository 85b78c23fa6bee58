"""`tieline reproduce`, with quick experiments in place of the chapters' own."""

import json
import re

import pytest
from typer.testing import CliRunner

from shared.errors import TielineError
from tests.support.runs import read_rows, run_command
from tieline.cli import app
from tieline.reproduction import reproducing
from tieline.reproduction.experiment import Experiment, Findings
from tieline.reproduction.verdicts import compared
from tieline.results.run_folder import read_run

ALL = {each.item: each for each in reproducing.experiments_of(None)}


@pytest.fixture
def reproduce(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(chapters, *options):
        monkeypatch.setattr(reproducing, "CHAPTERS", chapters)
        return CliRunner().invoke(app, ["reproduce", *options], catch_exceptions=False)

    return run


def test_every_numerical_table_and_figure_has_an_experiment():
    tables = {f"Table {n}" for n in (3.1, 3.2, 3.3, 4.2, 4.3, 4.4)}
    figures = {f"Figure {n}" for n in (2.3, 2.4, 2.5, 2.6, 2.7, 3.4, 3.6, 4.8, "4.10")}
    assert tables | figures <= set(ALL)


def test_the_folder_holds_the_same_rows_as_a_page_a_table_and_json(reproduce, tmp_path):
    done = reproduce({2: [ALL["Section 2.5"], ALL["Figure 2.5"]]}, "--json")
    result, folder = json.loads(done.stdout), tmp_path / "reproduction"
    assert done.exit_code == 0 and "[2/2] Figure 2.5" in done.stderr
    assert result["format_version"] == 1 and read_run(folder).result == result
    assert result["counts"] == {"matching": 7, "differing": 5, "own_system": 0, "unexplained": 0}
    assert read_rows(folder / "rows.csv") == [
        {key: str(value) for key, value in row.items()} for row in result["rows"]
    ]
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert "<b>1177.83</b></td><td>1113</td>" in page and "does not follow from" in page
    linked = set(re.findall(r'(?:href|src)="([^#:"]+)"', page))
    assert linked == {path.name for path in folder.iterdir()} - {"index.html"}


def test_one_chapter_runs_alone_and_an_earlier_folder_is_kept(reproduce, tmp_path):
    chapters = {2: [ALL["Section 2.5"]], 4: [ALL["Table 4.2"]]}
    (tmp_path / "reproduction").mkdir()
    (tmp_path / "reproduction" / "index.html").write_text("earlier")
    done = reproduce(chapters, "--chapter", "2")
    assert "reproduction-2" in done.stdout
    assert (tmp_path / "reproduction" / "index.html").read_text() == "earlier"
    assert {row["item"] for row in read_rows(tmp_path / "reproduction-2/rows.csv")} == {
        "Section 2.5"
    }


def test_a_failure_and_a_mismatch_are_unexplained_and_the_rest_still_runs(reproduce, tmp_path):
    def fail():
        raise TielineError("the solver gave up")

    wrong = Findings([compared("Cost <b>", "10.0", 11.0, case="CTS")])
    experiments = [
        Experiment("Table 1", "Fails", "", fail),
        Experiment("Table 2", "Differs", "", lambda: wrong),
    ]
    done = reproduce({2: experiments}, "--out", "kept")
    assert done.exit_code == 1
    assert "the solver gave up" in done.stderr and "unexplained: Table 2, CTS" in done.stderr
    page = (tmp_path / "kept" / "index.html").read_text(encoding="utf-8")
    assert "2 unexplained" in page and "Cost &lt;b&gt;" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [(("--chapter", 5), "must be 2, 3 or 4, not 5"), (("--out", "."), "nothing is overwritten")],
)
def test_bad_options_are_refused_before_any_work(tmp_path, options, message):
    (tmp_path / "notes.txt").write_text("mine")
    done = run_command("reproduce", *options, cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]

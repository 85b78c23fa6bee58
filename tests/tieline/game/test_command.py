import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support.commands import command
from tests.support.runs import read_rows

SPREAD = "--alpha 40.06 --beta 0.026833"
MARKET = f"{SPREAD} --liquidity 298,223,194,149,893"


@pytest.fixture
def game(tmp_path, monkeypatch):
    """Run `tieline game ...` in an empty folder, expect an exit status, and return the output."""
    monkeypatch.chdir(tmp_path)
    return lambda line, status=0: command("game", *line.split(), status=status)


def test_equilibrium_as_json_and_csv(game):
    result = json.loads(game(f"equilibrium {MARKET} --json --csv bids.csv").out)
    assert result["theta"] == pytest.approx([0, 0, 0, 0, 4882], rel=1e-3)
    assert result["allocation_mw"] == pytest.approx([298, 223, 194, 149, 314.5], abs=0.05)
    assert [result[key] for key in ("schedule_mw", "price", "efficiency")] == pytest.approx(
        [1178.5, 8.438, 0.9556], rel=1e-4
    )
    assert (result["regime"], result["rule"]) == ("intermediate", "signed")
    assert result["max_deviation_gain"] < 1e-6
    assert [float(row["theta"]) for row in read_rows(Path("bids.csv"))] == result["theta"]


def test_a_negative_allocation_shows_both_rules(game):
    text = game(f"equilibrium {MARKET} --ftr 1,800,35.7,0.02").out
    assert text.index("signed rule") < text.index("-281.2") < text.index("bounded rule")


def test_bids_that_are_no_equilibrium_are_never_called_one(game, monkeypatch):
    monkeypatch.setattr("tieline.game.equilibrium.search_equilibria", lambda _: [[0.0] * 5])
    line = f"equilibrium {MARKET} --fee 2"
    assert game(line, status=3).out.startswith("No equilibrium found")
    result = json.loads(game(f"{line} --json", status=3).out)
    assert not result["is_equilibrium"]
    assert result["max_deviation_gain"] > 1000


def test_a_forecast_shows_condition_2_18(game):
    line = f"equilibrium {SPREAD} --liquidity 300,300,300,300,300 --forecast-error 0.1"
    assert "In theory         CTS is nearer" in game(line).out
    assert "no claim for CTS" in game(f"{line} --fee 8").out


def test_a_table_of_an_affine_spread_gives_the_same_answer(game):
    Path("spread.csv").write_text("flow_mw,spread\n2000,-13.606\n0,40.06\n1000,13.227\n")
    line = "equilibrium --spread spread.csv --liquidity 298,223,194,149,893 --json"
    assert json.loads(game(line).out)["theta"] == pytest.approx([0, 0, 0, 0, 4881.7], abs=0.05)


def test_a_studys_best_schedule_is_that_of_central_tie_optimization(game):
    output = game("equilibrium --study two-area-44 --liquidity 100,100,90 --json")
    result = json.loads(output.out)
    assert "from area 2 to area 1" in output.err
    assert result["schedule_mw"] == pytest.approx(80.53, abs=0.01)
    assert (result["regime"], result["efficiency"]) == ("high", pytest.approx(1))


def test_learning_writes_its_series_and_a_plot(game):
    line = f"learn {MARKET} --rounds 40 --runs 2 --rule bounded"
    result = json.loads(game(f"{line} --json --csv play.csv --plot play.png").out)
    last = [
        float(row["nash_share_5"]) for row in read_rows(Path("play.csv")) if row["round"] == "40"
    ]
    assert len(last) == 2
    assert result["nash_share"][4] == pytest.approx(sum(last) / 2)
    assert result["rule"] == "bounded"
    assert Path("play.png").read_bytes().startswith(b"\x89PNG")
    assert "bounded rule" in game(line).out


def test_a_sweep_writes_a_table_and_a_plot(game):
    text = game(f"sweep {MARKET} --fees 0,4 --ratios 0.5,3 --csv sweep.csv --plot sweep.svg").out
    assert "75.00%" in text
    assert [row["regime"] for row in read_rows(Path("sweep.csv"))] == ["low", "high"] * 2
    assert ElementTree.parse("sweep.svg").getroot().tag.endswith("svg")


def test_the_example_is_labelled_synthetic_wherever_it_is_used(game):
    game("example history.csv")
    assert {row["source"] for row in read_rows(Path("history.csv"))} == {"synthetic"}
    assert "synthetic" in game("fit history.csv --plot fit.svg").out
    assert "synthetic" in Path("fit.svg").read_text()
    output = game("equilibrium --history history.csv --liquidity 298,223,194,149,893 --json")
    assert "synthetic" in output.err
    assert json.loads(output.out)["schedule_mw"] == pytest.approx(1178.5, rel=0.02)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("equilibrium --alpha 40 --beta 0 --liquidity 9", "slope"),
        ("equilibrium --alpha 40 --beta -1 --liquidity 9", "must be positive, not -1"),
        ("equilibrium --alpha nan --beta 1 --liquidity 9", "finite"),
        ("equilibrium --alpha 40 --liquidity 9", "--alpha with --beta"),
        (f"equilibrium {SPREAD} --liquidity 9,0", "liquidity of bidder 2 must be positive"),
        (f"equilibrium {SPREAD} --liquidity 9,,8", "numbers with commas"),
        (f"equilibrium {MARKET} --fee -1", "fee must be zero or more"),
        (f"equilibrium {MARKET} --ftr 6,1,1,1", "bidders are 1 to 5"),
        (f"equilibrium {MARKET} --approximate", "equal liquidities"),
        (f"equilibrium {MARKET} --forecast 40,-1", "--forecast: beta"),
        (f"equilibrium {MARKET} --history missing.csv", "in one way"),
        (f"equilibrium {MARKET} --costs linear", "--costs needs --study"),
        ("equilibrium --study three-area-187-wind --liquidity 9", "exactly two"),
        (f"learn {MARKET} --rounds 0", "rounds"),
        (f"learn {MARKET} --plot play.pdf", ".png or .svg"),
        (f"learn {MARKET} --plot play.svg --csv play.svg", "named twice"),
        (f"sweep {MARKET} --ratios 0", "must be positive"),
        ("fit missing.csv", "no such file"),
    ],
)
def test_bad_input_is_exit_2_with_the_reason(game, line, reason):
    output = game(line, status=2)
    assert reason in output.err
    assert not output.out


@pytest.mark.parametrize(
    "line",
    [
        f"equilibrium {MARKET} --csv mine.svg",
        f"learn {MARKET} --csv new.csv --plot mine.svg",
        f"sweep {MARKET} --csv mine.svg",
        f"equilibrium {MARKET} --csv mine.svg/below.csv",
        "fit mine.svg --plot mine.svg",
        "example mine.svg",
    ],
)
def test_no_file_is_overwritten(game, line):
    Path("mine.svg").write_text("mine")
    assert "mine.svg" in game(line, status=2).err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"mine.svg": "mine"}


def test_registering_the_commands_loads_none_of_the_games_solvers():
    code = "import sys, tieline.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert [name for name in loaded if name.startswith("tieline.game.")] == ["tieline.game.rule"]

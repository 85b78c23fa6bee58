"""Offers give a case its costs, or replace them."""

import pandas as pd
import pytest

from tests.support.case_files import (
    SIX_BUSES_COST,
    cost_of,
    raw_text,
    refusal,
    saved,
    six_buses,
    unit_row,
)
from tests.support.commands import command
from tieline.inputs import load_study

STEPS = "bus,id,price,up_to_mw\n1,1,18,100\n1,1,50,260\n4,1,41,\n"


def offered(folder, table):
    return saved(folder, table, "offers.csv")


def test_a_raw_file_gets_a_template_that_works_once_it_is_filled_in(tmp_path):
    case = six_buses()
    case["gen"] += [unit_row(2, 50, status=0), unit_row(3, 0)]
    raw = saved(tmp_path, raw_text(case), "grid.RAW")
    message, template = refusal(raw).split("\n", 1)
    assert "no costs" in message and "--offers" in message
    assert template == command("offers", raw).out.strip() == "bus,id,price\n1,1,\n4,1,"
    filled = template.replace("1,1,", "1,1,18") + "41"
    assert cost_of(raw, offers=offered(tmp_path, filled)) == pytest.approx(SIX_BUSES_COST)


@pytest.mark.parametrize(
    "table",
    [
        STEPS,
        "Price;Up to MW;Bus;ID\n41,0;;4;1\n50;;1;01\n18;100,0;1;'1 '\n",
        "bus,id,price,up_to_mw\n1,1.0,18,40\n1,1,18,100\n1,1,50,259.999\n4,1,41,900\n",
    ],
)
def test_steps(tmp_path, table):
    offers = offered(tmp_path, table)
    assert cost_of(six_buses(), offers=offers) == pytest.approx(100 * 18 + 130 * 41)
    assert not load_study(six_buses(), offers=offers).notices


def test_a_data_frame_is_read_like_its_file_and_left_as_it_was(tmp_path):
    path = offered(tmp_path, STEPS)
    frame = pd.read_csv(path)
    for table in (frame, frame.set_index(["bus", "id"])):
        assert load_study(six_buses(), offers=table) == load_study(six_buses(), offers=path)
    assert frame.equals(pd.read_csv(path))


def test_a_unit_runs_no_higher_than_it_is_offered_and_others_keep_their_costs(tmp_path):
    offers = offered(tmp_path, "bus,id,price,up_to_mw\n1,1,10,60\n")
    assert cost_of(six_buses(), offers=offers) == pytest.approx(60 * 10 + 170 * 41)
    kept, held = load_study(six_buses(), offers=offers).notices
    assert "keep the case's costs: unit 1 at bus 4" in kept and "(60 of 260 MW)" in held


def test_the_cost_of_a_unit_that_also_buys_counts_from_zero(tmp_path):
    case = six_buses()
    case["gen"][0] = unit_row(1, 260, -50)
    offers = offered(tmp_path, "bus,id,price,up_to_mw\n1,1,5,-20\n1,1,18,\n")
    cost = load_study(case, offers=offers).grids["1"].generators[0].cost
    assert [cost.at(mw) for mw in (-30, 0, 10)] == pytest.approx([-20 * 18 - 10 * 5, 0, 180])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,1,18\n", "no offer for unit 1 at bus 4"),
        ("1,1,\n4,1,41\n", "row 2: price is missing"),
        ("1,2,18\n", "row 2: bus 1 has no unit with the id 2; the ids there are 1"),
        ("2,1,18\n", "has no unit at bus 2"),
        ("1,1,18\n4,1,41\n1,1,19\n", "row 4: unit 1 at bus 1 already has an offer in row 2"),
        ("1,1,18,50\n1,1,17,90\n4,1,41\n", "row 3: the price of unit 1 at bus 1 falls"),
        ("1,1,18,-5\n4,1,41\n", "below its least output"),
        ("1,1,1e30\n4,1,41\n", "beyond the limit"),
    ],
)
def test_faulty_offers(tmp_path, rows, cause):
    case = six_buses()
    del case["gencost"]
    assert cause in refusal(case, offers=offered(tmp_path, "bus,id,price,up_to_mw\n" + rows))


def test_a_misspelt_column_of_steps_is_not_passed_over(tmp_path):
    offers = offered(tmp_path, "bus,id,price,upto\n1,1,18,60\n4,1,41,200\n")
    assert "up_to_mw" in refusal(six_buses(), offers=offers)


def test_units_comments_and_a_code_fence_change_nothing(tmp_path):
    table = "```csv\nBus,ID,Price ($/MWh)\n-,-,$/MWh\n1,1,18\n# the dear one\n4,1,41\n```\n"
    assert cost_of(six_buses(), offers=offered(tmp_path, table)) == pytest.approx(SIX_BUSES_COST)


def test_a_column_of_numbers_that_is_not_read_is_named(tmp_path):
    path = offered(tmp_path, "bus,id,price,max_mw,owner\n1,1,18,100,Ann\n4,1,41\n")
    for offers in (path, pd.read_csv(path)):
        (notice,) = load_study(six_buses(), offers=offers).notices
        assert notice.endswith("up_to_mw: max_mw.")


def test_a_decimal_comma_is_not_lost_under_an_empty_heading(tmp_path):
    offers = offered(tmp_path, "bus,id,price,\n1,1,18,5\n4,1,41,\n")
    assert "row 2: more cells" in refusal(six_buses(), offers=offers)

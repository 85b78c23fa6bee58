import pytest

from shared.errors import InputError
from shared.model.bids import Bid
from shared.model.ties import BusRef
from tieline.inputs.bids import read_bids

HEADER = "id,buy_area,buy_bus,sell_area,sell_bus,price,max_mw"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_book_as_a_spreadsheet_saves_it(study, tmp_path, encoding):
    path = tmp_path / "bids.csv"
    lines = [
        "Gebote für Montag;;;;;;",
        "Max MW;PRICE;Id;Sell Area;sell_bus;BUY_AREA;Buy bus",
        ";;;;;;",
        "12,5;-0,25;=1+1;2;15;1,0;5,0",
    ]
    path.write_text("\r\n".join(lines), encoding=encoding)
    assert read_bids(path, study.public) == (
        Bid("=1+1", BusRef("1", 5), BusRef("2", 15), -0.25, 12.5),
    )


def test_either_half_of_a_split_price_will_do(study, tmp_path):
    path = tmp_path / "bids.csv"
    rows = [f"{at},1,5,2,15,2,9,{split}" for at, split in enumerate(["10,", ",12", "10,12", ","])]
    path.write_text("\n".join([f"{HEADER},buy_price,sell_price", *rows]))
    assert [bid.buy_price for bid in read_bids(path, study.public)] == [10, 10, 10, None]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (
            "b,1,4,2,15,1,30",
            "buy_bus 4 is not on the boundary of area 1, whose boundary buses are 5, 9",
        ),
        ("b,1,5,3,15,1,30", "sell_area is '3', but the areas are 1, 2"),
        ("b,1,5,1,9,1,30", "both ends are in area 1"),
        ("a,1,5,2,15,1,30", "the id 'a' is repeated: row 2"),
        ("b,1,5,2,15,1,-3", "a quantity cannot be negative"),
        ("b,1,5,2,15,1,", "max_mw is missing"),
        ("b,1,5,2,15,nan,30", "not a number"),
        ("b,1,5,2,15,1e30,30", "beyond the limit"),
        ("b,1,5,2,15,1,1e308", "too large; for no limit, write 1000000"),
        (",1,5,2,15,1,30", "id is missing"),
        ("b,1,5,2,15,1,30,10,15", "sell_price less buy_price is 5, but price is 1"),
    ],
)
def test_a_bad_bid_is_refused_with_its_row(study, tmp_path, row, cause):
    path = tmp_path / "bids.csv"
    path.write_text(f"{HEADER},buy_price,sell_price\na,1,5,2,15,1,30\n\n{row}\n")
    with pytest.raises(InputError, match=f"bids.csv, row 4: .*{cause}"):
        read_bids(path, study.public)

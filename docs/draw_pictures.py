"""Redraws the pictures of the README and of report.md: `python docs/draw_pictures.py`."""

import tempfile
from pathlib import Path

import tieline
from tieline.report.conversation import read_conversation
from tieline.report.drawing import BLUE, GREEN, GREY, ORANGE, drawing, with_commas
from tieline.report.reading import read_reported_run
from tieline.report.region_chart import region_chart
from tieline.report.regions import map_regions

HOURS = 24
COLOURS = BLUE, ORANGE, GREEN


def regions() -> str:
    with tempfile.TemporaryDirectory() as folder:
        result = tieline.solve("two-area-44", out=folder)
        run = read_reported_run(Path(folder))
        conversation = read_conversation(run.ledger, run.public, result)
    return region_chart(map_regions(run.public, result, conversation), width=6.6)


def day() -> str:
    times = {"at": "2020-07-15T00:00", "intervals": HOURS, "minutes": 60}
    result = tieline.solve("rts-gmlc", method="interior", savings=True, **times)
    with drawing("day", "Each area's net export over the day, and its saving", 2.9) as made:
        exports, savings = made.figure.subplots(1, 2, width_ratios=(3, 1.2))
        for (area, rows), colour in zip(
            result.table("areas").groupby("area"), COLOURS, strict=True
        ):
            exports.stairs(rows.net_export_mw, baseline=None, color=colour, linewidth=2)
            last = rows.net_export_mw.iloc[-1]
            exports.text(HOURS + 0.3, last, f"Area {area}", color=colour, va="center")
        exports.axhline(0, color=GREY, linewidth=0.8)
        exports.set(title="Net export, MW", xlabel="Hour of 15 July 2020", xlim=(0, HOURS))
        exports.set_xticks(range(0, HOURS + 1, 6))
        parts = {f"Area {each.area}": each.saving * HOURS for each in result.savings.areas}
        savings.bar_label(savings.bar(parts.keys(), parts.values(), color=COLOURS), fmt="{:,.0f}")
        savings.set(title="Saving over the day, $")
        savings.yaxis.set_major_formatter(with_commas())
        savings.margins(y=0.1)
    return made.svg


if __name__ == "__main__":
    for picture in (regions, day):
        Path(__file__).with_name(f"{picture.__name__}.svg").write_text(picture(), encoding="utf-8")

"""Redraws the README's picture: `python docs/draw_regions.py`."""

import tempfile
from pathlib import Path

import tieline
from tieline.report.conversation import read_conversation
from tieline.report.reading import read_reported_run
from tieline.report.region_chart import region_chart
from tieline.report.regions import map_regions

with tempfile.TemporaryDirectory() as folder:
    result = tieline.solve("two-area-44", out=folder)
    run = read_reported_run(Path(folder))
    conversation = read_conversation(run.ledger, run.public, result)
picture = region_chart(map_regions(run.public, result, conversation), width=6.6)
Path(__file__).with_name("regions.svg").write_text(picture, encoding="utf-8")

"""Runs to report on, and their pages in a browser."""

import json

from tests.support.commands import command


def result_in(folder):
    return json.loads((folder / "run.json").read_text())["result"]


def write_study(folder, names=("1", "2"), *, ends=((15, 5), (28, 9)), extra=""):
    """IEEE 14 and IEEE 30. `ends` are each tie's bus in the second area and in the first."""
    first, second = map(json.dumps, names)
    text = 'costs = "linear"\n'
    text += f'[[area]]\nname = {first}\ncase = "pypower:case14"\n{extra}\n'
    text += f'[[area]]\nname = {second}\ncase = "pypower:case30"\n'
    for start, end in ends:
        text += f"[[tie]]\nfrom = {{ area = {second}, bus = {start} }}\n"
        text += f"to = {{ area = {first}, bus = {end} }}\nreactance_pu = 0.2\nlimit_mw = 50\n"
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def write_day(folder):
    """two-area-44 with a full corridor. In its fourth hour, no schedule can serve area 1."""
    text = 'case = "two-area-44"\n[[corridor]]\nfrom = "2"\nto = "1"\nrange_mw = [-60, 60]\n'
    for area, demands in (("1", (250, 200, 270, 5000)), ("2", (180, 150, 190, 190))):
        rows = "".join(f"2020-07-15T0{hour}:00,{mw}\n" for hour, mw in enumerate(demands))
        (folder / f"{area}.csv").write_text(f"time,demand\n{rows}")
        text += f'[[area]]\nname = "{area}"\nseries = "{area}.csv"\n'
    (folder / "day.toml").write_text(text)
    return folder / "day.toml"


class Browser:
    """`disturbances` holds every console message, error, dialog and request for another file."""

    def __init__(self, chromium, folder):
        self.disturbances = []
        self._context = chromium.new_context(offline=True, viewport={"width": 1000, "height": 800})
        self._folder = folder

    def open(self, run, *options):
        file = self._folder / f"page-{len(self._context.pages)}.html"
        command("report", run, "--out", file, *options)
        page, note = self._context.new_page(), self.disturbances.append
        page.on("console", lambda message: note(message.text))
        page.on("pageerror", lambda error: note(str(error)))
        page.on("dialog", lambda dialog: (note(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url == file.as_uri() or note(asked.url))
        page.goto(file.as_uri())
        return page

    def close(self):
        self._context.close()


def text_of(page, selector):
    return " ".join(page.locator(selector).text_content().split())


def rows_of(page, table):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return page.locator(f"#{table} tbody tr").evaluate_all(cells)


def boxes_of(page, selector):
    """Left, top, right and bottom of each element, as laid out."""
    edges = """all => all.map(each => each.getBoundingClientRect())
        .map(box => [box.left, box.top, box.right, box.bottom])"""
    return page.locator(selector).evaluate_all(edges)

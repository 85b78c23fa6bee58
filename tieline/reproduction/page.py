"""The index: one page with every table and figure, which opens offline."""

from collections.abc import Mapping, Sequence
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from tieline.reproduction.experiment import Experiment, Findings
from tieline.reproduction.verdicts import ComparedValue, Verdict, tally

INDEX_FILE = "index.html"


def laid_out(
    rows: Sequence[ComparedValue],
) -> tuple[list[str], list[str], dict[tuple[str, str], ComparedValue]]:
    """The lines, columns and cells of the rows that have a case, as in the publication's table.

    Cases are the columns, unless there are too many of them for the page's width.
    """
    cells = {(row.quantity, row.case): row for row in rows if row.case}
    quantities, cases = (list(dict.fromkeys(key[side] for key in cells)) for side in (0, 1))
    if len(cases) <= max(len(quantities), 4):
        return quantities, cases, cells
    return cases, quantities, {(case, name): row for (name, case), row in cells.items()}


def shown(ours: float | bool | None) -> str:
    if ours is None:
        return "none"
    if isinstance(ours, bool):
        return "yes" if ours else "no"
    return str(ours) if isinstance(ours, int) else f"{ours:z.2f}"


def index_page(found: Mapping[Experiment, Findings]) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"shown": shown, "tally": tally, "laid_out": laid_out}
    source = files(__package__).joinpath("index.html.jinja").read_text(encoding="utf-8")
    rows = [row for each in found.values() for row in each.rows]
    return environment.from_string(source).render(found=found, rows=rows, verdicts=list(Verdict))

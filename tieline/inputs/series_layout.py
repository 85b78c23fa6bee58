"""The keys of an [[area]]'s `series_layout`, which says how to read an export as it is."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from so_agent.time.headings import QUANTITIES, quantity_of
from so_agent.time.layout import Layout, Term
from so_agent.time.zones import zone_named


def _texts(value: object) -> object:
    cells = value if isinstance(value, list) else [value]
    texts = [str(cell) if type(cell) is int else cell for cell in cells]
    if any(texts.count(text) > 1 for text in texts):
        raise ValueError("the list names something twice")
    return texts


def _terms(value: object) -> object:
    terms = value if isinstance(value, list) else [value]
    if not all(isinstance(term, str | dict) for term in terms):
        raise ValueError('give a heading in quotes, or { column = "...", rows = { ... } }')
    if any(set(term) - {"column", "rows"} for term in terms if isinstance(term, dict)):
        raise ValueError("the keys here are column and rows")
    return [{"column": term} if isinstance(term, str) else term for term in _texts(terms)]  # type: ignore[attr-defined]


def _quantities(columns: dict[str, Any]) -> dict[str, Any]:
    for name in columns:
        if quantity_of(name) != name:
            raise ValueError(
                f"{name!r} is not one of {QUANTITIES}. The quantity stands on the left, as in"
                ' demand = "Total Load"'
            )
    return columns


def _zone(name: str) -> str:
    if zone_named(name) is None:
        raise ValueError(
            f"{name!r} is not a time zone. Name a place, such as America/New_York, whose clocks"
            " change with the seasons, or give a fixed offset, such as UTC-05:00"
        )
    return name


Texts = Annotated[list[str], BeforeValidator(_texts), Field(min_length=1)]
_CONFIG = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class TermEntry(BaseModel):
    model_config = _CONFIG

    column: str
    rows: dict[str, Texts] = {}


Terms = Annotated[list[TermEntry], BeforeValidator(_terms), Field(min_length=1)]


class LayoutEntry(BaseModel):
    model_config = _CONFIG

    time: Annotated[Texts, Field(max_length=5)] = []
    columns: Annotated[dict[str, Terms], AfterValidator(_quantities)] = {}
    rows: dict[str, Texts] = {}
    unit: Literal["kW", "MW", "GW", "kWh", "MWh", "GWh"] | None = None
    time_zone: Annotated[str, AfterValidator(_zone)] | None = None
    stamp: Literal["start", "end"] | None = None
    period_minutes: Annotated[int, Field(ge=1, le=720)] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    year: Annotated[int, Field(ge=1900, lt=9000)] | None = None

    def layout(self) -> Layout:
        columns = {
            name: [Term(term.column, term.rows) for term in terms]
            for name, terms in self.columns.items()
        }
        return Layout(**{**dict(self), "columns": columns})

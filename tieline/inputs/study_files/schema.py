"""The keys of a study file, and the checks that need no grid."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from shared.model.costs import UNLIMITED_MW
from tieline.inputs.cases.case import LARGEST_REACTANCE_PU, LARGEST_VALUE
from tieline.inputs.series_layout import LayoutEntry

FORMAT_VERSION = 1
AC_KEYS = frozenset({"reactance_pu", "limit_mw", "shift_deg", "angle_range_deg"})


def _name(value: object) -> object:
    if type(value) is int:
        return str(value)
    if not isinstance(value, str):
        return value
    name = (
        value.replace("\N{NO-BREAK SPACE}", " ").replace("\N{NARROW NO-BREAK SPACE}", " ").strip()
    )
    if not name:
        raise ValueError("a name must not be empty")
    if hidden := [each for each in name if not each.isprintable()]:
        raise ValueError(
            f"a name must not hold the hidden or control character U+{ord(hidden[0]):04X}"
        )
    return name


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _usable(value: float) -> float:
    if abs(value) > LARGEST_VALUE:
        raise ValueError(f"{value:g} is beyond the limit of {LARGEST_VALUE:g}")
    return value


def _ordered(ends: list[float]) -> list[float]:
    if len(ends) != 2:
        raise ValueError("a range is two numbers, [low, high]")
    if ends[0] > ends[1]:
        raise ValueError(f"the ends are swapped: write [{ends[1]:g}, {ends[0]:g}]")
    return ends


def _attainable(ends: list[float]) -> list[float]:
    if not (ends[0] <= LARGEST_VALUE and ends[1] >= -LARGEST_VALUE):
        raise ValueError(f"no flow lies between {ends[0]:g} and {ends[1]:g}")
    return ends


def _not_negative(ends: list[float]) -> list[float]:
    if ends[0] < 0:
        raise ValueError(f"it cannot be negative, but starts at {ends[0]:g}")
    return ends


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


Name = Annotated[str, BeforeValidator(_name)]
Names = Annotated[list[Name], BeforeValidator(_listed), Field(min_length=1)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=0)]
Row = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Number = Annotated[float, Field(allow_inf_nan=False), AfterValidator(_usable)]
Amount = Annotated[Number, Field(ge=0)]
Output = Annotated[Number, Field(ge=-UNLIMITED_MW, le=UNLIMITED_MW)]
Limit = Annotated[float, Field(ge=0)]
Ends = Annotated[list[Number], AfterValidator(_ordered)]
OpenEnds = Annotated[list[float], AfterValidator(_ordered), AfterValidator(_attainable)]
AmountEnds = Annotated[Ends, AfterValidator(_not_negative)]


class StudyTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class WindEntry(StudyTable):
    bus: Count
    range_mw: AmountEnds
    spill_cost: Amount = 0.0


class DemandEntry(StudyTable):
    bus: Count
    range_mw: Ends
    min_range_mw: AmountEnds | None = None

    @model_validator(mode="after")
    def _minimum_lies_below(self) -> Self:
        if self.min_range_mw and self.min_range_mw[1] > self.range_mw[0]:
            raise ValueError(
                f"min_range_mw reaches {self.min_range_mw[1]:g}, but must lie wholly below"
                f" range_mw, which starts at {self.range_mw[0]:g}"
            )
        return self


class UnitEntry(StudyTable):
    row: Row
    min_mw: Output | None = None
    max_mw: Output | None = None
    price: Number | None = None
    ramp_mw_per_min: Limit | None = None
    initial_mw: Number | None = None
    in_service: bool | None = None


class LineEntry(StudyTable):
    row: Row
    kind: Literal["branch", "dcline"] = "branch"
    in_service: bool | None = None
    limit_mw: Limit | None = None


class StorageEntry(StudyTable):
    bus: Count
    power_mw: Amount
    energy_mwh: Amount
    efficiency: Number = 1.0
    initial_mwh: Amount = 0.0

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not 0 < self.efficiency <= 1:
            raise ValueError(
                f"efficiency is {self.efficiency:g}; it is a fraction above 0 and at most 1, such"
                " as 0.85"
            )
        if self.initial_mwh > self.energy_mwh:
            raise ValueError(
                f"initial_mwh is {self.initial_mwh:g}, more than energy_mwh, {self.energy_mwh:g}"
            )
        if self.power_mw > UNLIMITED_MW:
            raise ValueError(f"power_mw is beyond the limit of {UNLIMITED_MW:g}")
        return self


class AreaEntry(StudyTable):
    name: Name
    case: str | None = None
    offers: str | None = None
    iflims: bool | None = None
    series: str | None = None
    hourly_series: str | None = None
    series_layout: LayoutEntry | None = None
    demand_scale: Amount = 1.0
    offer_noise: Amount | None = None
    cost_scale: Amount = 1.0
    line_limit_mw: Limit | None = None
    shed_cost: Amount | None = None
    demand_range: AmountEnds | None = None
    demand: list[DemandEntry] = []
    wind: list[WindEntry] = []
    unit: list[UnitEntry] = []
    line: list[LineEntry] = []
    storage: list[StorageEntry] = []
    budget: Count | None = None
    proxy_bus: Count | None = None


class TieEnd(StudyTable):
    area: Name
    bus: Count


class HvdcEntry(StudyTable):
    range_mw: Ends | None = None
    loss_mw: Amount = 0.0
    loss_fraction: Annotated[Amount, Field(lt=1)] = 0.0
    price: Number | None = None


class TieEntry(StudyTable):
    """A tie. Under a `case` at the top, it changes one of that case's ties unless it is `new`."""

    new: bool = False
    name: Name | None = None
    rename: Name | None = None
    in_service: bool = True
    from_end: TieEnd | None = Field(None, alias="from")
    to_end: TieEnd | None = Field(None, alias="to")
    reactance_pu: Number | None = None
    limit_mw: Limit | None = None
    shift_deg: Number = 0.0
    angle_range_deg: Ends | None = None
    hvdc: HvdcEntry | None = None

    @model_validator(mode="after")
    def _is_one_kind_of_tie(self) -> Self:
        if self.from_end and self.to_end and self.from_end.area == self.to_end.area:
            raise ValueError(f"both ends are in area {self.to_end.area}; a tie joins two areas")
        if self.hvdc and (ac_keys := self.model_fields_set & AC_KEYS):
            raise ValueError(f"an hvdc tie takes no {min(ac_keys)}")
        if abs(self.reactance_pu or 0.0) > LARGEST_REACTANCE_PU:
            raise ValueError(f"reactance_pu is beyond the limit of {LARGEST_REACTANCE_PU:g}")
        return self


class InterfaceEntry(StudyTable):
    areas: list[Name]
    limit_mw: Limit

    @model_validator(mode="after")
    def _names_two_areas(self) -> Self:
        if len(self.areas) != 2 or self.areas[0] == self.areas[1]:
            raise ValueError("areas must name two different areas")
        return self


class CorridorEntry(StudyTable):
    name: Name | None = None
    from_areas: Names | None = Field(None, alias="from")
    to_areas: Names | None = Field(None, alias="to")
    ties: Names | None = None
    range_mw: OpenEnds | None = None
    ramp_mw_per_min: Limit | None = None

    @model_validator(mode="after")
    def _names_its_ties(self) -> Self:
        if (self.from_areas is None) != (self.to_areas is None) or not (self.to_areas or self.ties):
            raise ValueError("a corridor needs the areas `from` and `to`, or a list of `ties`")
        if both := set(self.from_areas or ()) & set(self.to_areas or ()):
            raise ValueError(f"area {min(both)} is at both ends of the corridor")
        return self


class StudyEntries(StudyTable):
    format_version: Literal[1] = 1
    costs: Literal["as-given", "linear"] = "as-given"
    case: str | None = None
    partition: str | None = None
    offers: str | None = None
    iflims: bool | None = None
    realtime_penalty: Annotated[Number, Field(gt=0)] | None = None
    area: list[AreaEntry] = []
    tie: list[TieEntry] = []
    corridor: list[CorridorEntry] = []
    interface: list[InterfaceEntry] = []


# The kind of table that each key holds; the file itself has no key.
TABLES: dict[str, type[BaseModel]] = {
    "": StudyEntries,
    "area": AreaEntry,
    "demand": DemandEntry,
    "wind": WindEntry,
    "unit": UnitEntry,
    "line": LineEntry,
    "storage": StorageEntry,
    "series_layout": LayoutEntry,
    "tie": TieEntry,
    "corridor": CorridorEntry,
    "from": TieEnd,
    "to": TieEnd,
    "hvdc": HvdcEntry,
    "interface": InterfaceEntry,
}

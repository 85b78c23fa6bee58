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

from tieline.inputs.cases.case import LARGEST_REACTANCE_PU, LARGEST_VALUE

FORMAT_VERSION = 1


def _area_name(value: object) -> object:
    if type(value) is int:
        return str(value)
    if isinstance(value, str) and not (value.strip() and value.strip().isprintable()):
        raise ValueError("an area's name must not be empty or hold a control character")
    return value.strip() if isinstance(value, str) else value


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


def _not_negative(ends: list[float]) -> list[float]:
    if ends[0] < 0:
        raise ValueError(f"it cannot be negative, but starts at {ends[0]:g}")
    return ends


AreaName = Annotated[str, BeforeValidator(_area_name)]
Count = Annotated[int, BeforeValidator(_whole), Field(ge=0)]
Number = Annotated[float, Field(allow_inf_nan=False), AfterValidator(_usable)]
Amount = Annotated[Number, Field(ge=0)]
Limit = Annotated[float, Field(ge=0)]
Ends = Annotated[list[Number], AfterValidator(_ordered)]
AmountEnds = Annotated[Ends, AfterValidator(_not_negative)]


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class WindEntry(Entry):
    bus: Count
    range_mw: AmountEnds
    spill_cost: Amount = 0.0


class DemandEntry(Entry):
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


class AreaEntry(Entry):
    name: AreaName
    case: str | None = None
    cost_scale: Amount = 1.0
    line_limit_mw: Limit | None = None
    shed_cost: Amount | None = None
    demand_range: AmountEnds | None = None
    demand: list[DemandEntry] = []
    wind: list[WindEntry] = []
    budget: Count | None = None
    proxy_bus: Count | None = None


class TieEnd(Entry):
    area: AreaName
    bus: Count


class HvdcEntry(Entry):
    range_mw: Ends
    loss_mw: Amount = 0.0
    loss_fraction: Annotated[Amount, Field(lt=1)] = 0.0
    price: Number = 0.0


class TieEntry(Entry):
    from_end: TieEnd = Field(alias="from")
    to_end: TieEnd = Field(alias="to")
    reactance_pu: Number | None = None
    limit_mw: Limit = 0.0
    shift_deg: Number = 0.0
    angle_range_deg: Ends | None = None
    hvdc: HvdcEntry | None = None

    @model_validator(mode="after")
    def _is_one_kind_of_tie(self) -> Self:
        if self.from_end.area == self.to_end.area:
            raise ValueError(f"both ends are in area {self.to_end.area}; a tie joins two areas")
        ac_keys = sorted(self.model_fields_set - {"from_end", "to_end", "hvdc"})
        if self.hvdc and ac_keys:
            raise ValueError(f"an hvdc tie takes no {ac_keys[0]}")
        if self.hvdc is None and self.reactance_pu is None:
            raise ValueError("reactance_pu is missing")
        if abs(self.reactance_pu or 0.0) > LARGEST_REACTANCE_PU:
            raise ValueError(f"reactance_pu is beyond the limit of {LARGEST_REACTANCE_PU:g}")
        angles = self.angle_range_deg
        if self.reactance_pu == 0 and angles and not angles[0] <= self.shift_deg <= angles[1]:
            raise ValueError("with no reactance its angle is shift_deg, outside angle_range_deg")
        return self


class InterfaceEntry(Entry):
    areas: list[AreaName]
    limit_mw: Limit

    @model_validator(mode="after")
    def _names_two_areas(self) -> Self:
        if len(self.areas) != 2 or self.areas[0] == self.areas[1]:
            raise ValueError("areas must name two different areas")
        return self


class StudyEntries(Entry):
    format_version: Literal[1] = 1
    costs: Literal["as-given", "linear"] = "as-given"
    case: str | None = None
    partition: str | None = None
    realtime_penalty: Annotated[Number, Field(gt=0)] | None = None
    area: list[AreaEntry] = []
    tie: list[TieEntry] = []
    interface: list[InterfaceEntry] = []


# The kind of table that each key holds; the file itself has no key.
TABLES: dict[str, type[Entry]] = {
    "": StudyEntries,
    "area": AreaEntry,
    "demand": DemandEntry,
    "wind": WindEntry,
    "tie": TieEntry,
    "from": TieEnd,
    "to": TieEnd,
    "hvdc": HvdcEntry,
    "interface": InterfaceEntry,
}

"""A result's tables as attributes. The client fills them in, so the coordinator needs no pandas."""

from typing import Any, Protocol

from shared.errors import InputError

ONLY_PUBLIC = (
    "this result came from a coordinator, which learns only what is public. Each operator has its"
    " own prices, dispatch and flows, under runs/ in its folder"
)


class NoTable(InputError, AttributeError):
    """As an AttributeError, it does not upset the tools that look through an object."""


class TableSet(Protocol):
    @property
    def names(self) -> tuple[str, ...]: ...

    def rows(self, name: str) -> list[dict[str, Any]]: ...

    def frame(self, name: str) -> Any: ...


class WithTables:
    """Each table is a new pandas DataFrame, so changing it leaves the result as it was."""

    def table(self, name: str) -> Any:
        """A table by its name, such as prices, dispatch, flows, flowgates, areas or storage."""
        if (tables := getattr(self, "tables", None)) is None:
            raise NoTable(f"there is no table of {name}: {ONLY_PUBLIC}")
        return tables.frame(name)

    @property
    def prices(self) -> Any:
        """Each bus's LMP in $/MWh: `price`, which is `energy` plus `congestion`."""
        return self.table("prices")

    @property
    def dispatch(self) -> Any:
        """The `mw` of each generator, wind farm, store and load."""
        return self.table("dispatch")

    @property
    def flows(self) -> Any:
        """The `flow_mw` of each line and tie."""
        return self.table("flows")

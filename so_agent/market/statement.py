"""An operator's real-time statement, in $/h. It stays in the operator's folder."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from shared.arrays import Vector
from shared.files.documents import added, to_json
from shared.messages.market import SettleRequest
from shared.model.branches import DcLink
from so_agent.dispatch.formulation import Formulation
from so_agent.dispatch.tables import write_rounded, write_tables
from so_agent.grid import Grid
from so_agent.market.realtime import Outcome
from so_agent.time.outlook import Outlook

STATEMENT_FILE = "statement.json"
PAYMENTS_FILE = "payments.csv"


@dataclass(frozen=True)
class Statement:
    """`net_revenue` is what loads, bids and HVDC ties pay, less what generators are paid.

    It equals `congestion_rent` + `shifter_rent` + `link_rent` + `imbalance_value`: the revenue
    adequacy of the publication's Theorem 6. `congestion_rent` includes that of flowgates.
    `local_surplus` is the area's welfare without the consumers' constant utility.
    """

    demand: str
    dispatch_cost: float
    overload_mw: float
    imbalance_mw: float
    penalty: float
    load_payments: float
    generator_payments: float
    bid_payments: float
    link_payments: float
    net_revenue: float
    congestion_rent: float
    shifter_rent: float
    link_rent: float
    imbalance_value: float
    local_surplus: float
    notice: str = added("")


@dataclass(frozen=True)
class PricedDispatch:
    """`duals` price the rows of `formulation`. `demand` is "actual" or "forecast"."""

    outlook: Outlook
    formulation: Formulation
    outcome: Outcome
    duals: Vector
    demand: str
    notice: str = ""

    @property
    def grid(self) -> Grid:
        return self.outlook.grid

    def write(self, folder: Path, outside: SettleRequest) -> None:
        prices = self.duals[self.formulation.balance_rows]
        write_tables(folder, self.outlook, replace(self.outcome.dispatch, prices=prices))
        write_rounded(
            folder / PAYMENTS_FILE,
            ("kind", "row", "bus", "supplied_mw", "price", "paid"),
            ((*item, mw, price, mw * price) for *item, mw, price in self._items()),
        )
        (folder / STATEMENT_FILE).write_bytes(to_json(self.statement(outside)))

    def statement(self, outside: SettleRequest) -> Statement:
        places, dispatch, duals = self.formulation, self.outcome.dispatch, self.duals
        paid = dict.fromkeys(("generator", "storage", "wind", "load"), 0.0)
        for kind, *_, mw, price in self._items():
            paid[kind] += mw * price
        price_at, is_ac = self._prices(), places.flow_columns >= 0
        # Without the rows of flowgates, a line's price includes its part in theirs.
        by_angle = abs(places.data.matrix[:, places.angle_columns]).sum(axis=1) > 0
        in_network = by_angle | np.isin(np.arange(len(duals)), places.balance_rows)
        limit_prices = (places.data.matrix.T @ (duals * in_network))[places.flow_columns[is_ac]]
        line_rent = float(limit_prices @ dispatch.flow_mw[is_ac])
        shifts = places.data.row_lower * by_angle
        link_rent = 0.0
        for line, mw in zip(self.grid.lines, dispatch.flow_mw.tolist(), strict=True):
            if isinstance(line.branch, DcLink):
                arriving = mw * (1 - line.branch.loss_fraction) - line.branch.loss_mw
                link_rent += price_at[line.to_bus] * arriving - price_at[line.from_bus] * mw
        unmet = duals[places.balance_rows] @ dispatch.imbalance_mw
        unmet += duals[places.state_rows] @ self.outcome.solved.misses
        inside = -sum(paid.values())
        return Statement(
            demand=self.demand,
            dispatch_cost=dispatch.cost,
            overload_mw=self.outcome.overload_mw,
            imbalance_mw=self.outcome.imbalance_mw,
            penalty=self.outcome.penalty,
            load_payments=-paid["load"],
            generator_payments=paid["generator"] + paid["storage"] + paid["wind"],
            bid_payments=outside.bid_payments,
            link_payments=outside.link_payments,
            net_revenue=inside + outside.bid_payments + outside.link_payments,
            congestion_rent=line_rent + outside.tie_rent,
            shifter_rent=outside.shifter_rent - float(duals @ shifts),
            link_rent=link_rent,
            imbalance_value=float(unmet),
            local_surplus=-inside - dispatch.cost + line_rent + link_rent,
            notice=self.notice,
        )

    def _prices(self) -> dict[int, float]:
        prices = self.duals[self.formulation.balance_rows].tolist()
        return {bus.number: price for bus, price in zip(self.grid.buses, prices, strict=True)}

    def _items(self) -> list[tuple[str, object, int, float, float]]:
        """The kind, row, bus, MW supplied and price of everything that the operator settles."""
        grid, dispatch, price_at = self.grid, self.outcome.dispatch, self._prices()
        shunts = [bus for bus in grid.buses if bus.shunt_mw]
        items: list[tuple[str, object, int]] = [
            *(
                ("generator" if unit.kind == "generator" else "storage", unit.row, unit.bus)
                for unit in grid.generators
            ),
            *(("wind", "", wind.bus) for wind in grid.winds),
            *(("load", "", load.bus) for load in grid.loads),
            *(("load", "", bus.number) for bus in shunts),
        ]
        drawn = np.concatenate([dispatch.load_mw, [bus.shunt_mw for bus in shunts]])
        supplied = np.concatenate([dispatch.generator_mw, dispatch.wind_mw, -drawn]).tolist()
        return [(*item, mw, price_at[item[2]]) for item, mw in zip(items, supplied, strict=True)]

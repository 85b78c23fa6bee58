"""An operator's real-time statement, in $/h. It stays in the operator's folder."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shared.files.documents import added, to_json
from shared.messages.market import SettleRequest
from shared.model.branches import DcLink
from so_agent.dispatch.tables import write_rounded, write_tables
from so_agent.market.realtime import Redispatch
from so_agent.model.parts.demand import LOAD
from so_agent.model.parts.network import FLOW, FLOW_LAW, IMBALANCE
from so_agent.model.program import ABSENT, BALANCE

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
    """The outcome's dispatch has the duals to settle at. `demand` is "actual" or "forecast"."""

    outcome: Redispatch
    demand: str
    notice: str = ""

    def write(self, folder: Path, outside: SettleRequest) -> None:
        write_tables(folder, self.outcome.dispatch)
        write_rounded(
            folder / PAYMENTS_FILE,
            ("kind", "row", "bus", "supplied_mw", "price", "paid"),
            ((*item, mw, price, mw * price) for *item, mw, price in self._items()),
        )
        (folder / STATEMENT_FILE).write_bytes(to_json(self.statement(outside)))

    def statement(self, outside: SettleRequest) -> Statement:
        dispatch = self.outcome.dispatch
        program, duals = dispatch.program, dispatch.duals
        paid: dict[str, float] = defaultdict(float)
        for kind, *_, mw, price in self._items():
            paid[kind] += mw * price
        laws = program[FLOW_LAW][program[FLOW_LAW] != ABSENT]
        # Without the rows of flowgates, a line's price includes its part in theirs.
        in_network = np.isin(np.arange(len(duals)), np.append(laws, program[BALANCE]))
        (limit_prices,) = (program.matrix.T @ (duals * in_network))[program[FLOW]].tolist()
        price_at, line_rent, link_rent = self._prices(), 0.0, 0.0
        flows = zip(program.area.first.lines, dispatch[FLOW][0].tolist(), limit_prices, strict=True)
        for line, mw, limit_price in flows:
            if isinstance(line.branch, DcLink):
                link_rent += price_at[line.to_bus] * line.branch.arriving(mw)
                link_rent -= price_at[line.from_bus] * mw
            else:
                line_rent += limit_price * mw
        unmet = (dispatch.prices(BALANCE) * dispatch.excess(IMBALANCE)).sum()
        unmet += duals[program.state_equations] @ self.outcome.solved.slacks
        inside = -sum(paid.values())
        return Statement(
            demand=self.demand,
            dispatch_cost=dispatch.cost,
            overload_mw=self.outcome.overload_mw,
            imbalance_mw=self.outcome.imbalance_mw,
            penalty=self.outcome.penalty,
            load_payments=-paid[LOAD],
            generator_payments=sum(money for kind, money in paid.items() if kind != LOAD),
            bid_payments=outside.bid_payments,
            link_payments=outside.link_payments,
            net_revenue=inside + outside.bid_payments + outside.link_payments,
            congestion_rent=line_rent + outside.tie_rent,
            shifter_rent=outside.shifter_rent - float(duals[laws] @ program.sides[laws]),
            link_rent=link_rent,
            imbalance_value=float(unmet),
            local_surplus=-inside - dispatch.cost + line_rent + link_rent,
            notice=self.notice,
        )

    def _prices(self) -> dict[int, float]:
        dispatch = self.outcome.dispatch
        buses, (prices,) = dispatch.program.area.first.buses, dispatch.prices(BALANCE).tolist()
        return {bus.number: price for bus, price in zip(buses, prices, strict=True)}

    def _items(self) -> list[tuple[str, object, int, float, float]]:
        """The kind, row, bus, MW supplied and price of everything that the operator settles."""
        dispatch, price_at = self.outcome.dispatch, self._prices()
        items = [
            (each.kind, row, bus, each.sign * float(dispatch.values[variable]))
            for each in dispatch.program.injections
            for row, bus, variable in zip(each.rows, each.buses, each.variables[0], strict=True)
        ]
        buses = dispatch.program.area.first.buses
        items += [(LOAD, "", bus.number, -bus.shunt_mw) for bus in buses if bus.shunt_mw]
        return [(kind, row, bus, mw, price_at[bus]) for kind, row, bus, mw in items]

"""Small seeded studies with the awkward features of real grids.

Limits are set around the flows of one dispatch that the seed draws, so at the middle of its ranges
a study is feasible by construction, unless `overloaded` is on.
"""

import math
import random
from dataclasses import dataclass, fields, replace

import numpy as np

from shared.model.branches import AcBranch, Cost, DcLink
from shared.model.ties import BusRef, Interconnection, Tie
from so_agent.grid import Bus, Generator, Grid, Line, Load, Range, Wind
from tieline.study import Study


@dataclass(frozen=True)
class Features:
    equal_costs: bool
    empty_areas: bool  # an area without units, and one that is a single bare bus
    tight_limits: bool
    quadratic: bool
    piecewise: bool
    negative_prices: bool  # negative costs, spill costs, negative demand, a dispatchable load
    phase_shifters: bool  # and angle limits
    hvdc: bool
    parallel_ties: bool
    odd_reactances: bool  # one zero and one negative
    split_areas: bool  # not connected inside
    islands: bool
    wind: bool
    shedding: bool
    overloaded: bool  # more firm demand than planned for: often infeasible


def random_study(
    seed, *, areas=None, buses=(2, 6), uncertain=0, budget=None, plain=False, **chosen
):
    """A study of 2 to 4 areas, each with `buses` (least, most) buses.

    Each of `Features` may be given as True or False. The seed draws the others, or with `plain`
    they are off; `overloaded` is never drawn. Up to `uncertain` values in each area get a range.
    """
    rng = random.Random(seed)
    drawn = {field.name: rng.random() < 0.3 and not plain for field in fields(Features)}
    drawn["overloaded"] = False
    if uncertain and not plain:
        drawn |= {"wind": rng.random() < 0.7, "shedding": rng.random() < 0.7}
    on = Features(**drawn | chosen)
    names = [str(number + 1) for number in range(areas or rng.randint(2, 4))]

    nodes = {
        name: [BusRef(name, bus) for bus in rng.sample(range(1, 40), rng.randint(*buses))]
        for name in names
    }
    if on.empty_areas and len(names) > 2:
        nodes[names[-2]] = nodes[names[-2]][:1]
    edges = _edges(rng, on, nodes)
    connected = [node for name in names for node in nodes[name]]
    grids, injection = {}, {}
    for name in names:
        empty = on.empty_areas and name != names[0] and name in names[-2:]
        grids[name] = _grid(rng, on, nodes[name], injection, empty)
    edges += _links(rng, nodes, injection) if on.hvdc else []

    # One more unit, or load, takes up what the drawn dispatch leaves over.
    slack, lack = rng.choice(nodes[names[0]]), -sum(injection.values())
    injection[slack] += lack
    unit = Generator(slack.bus, min(1.5 * lack, 0.0), max(lack, 0.0) + 60, _cost(rng, on, 100))
    grids[slack.area] = _with(grids[slack.area], generators=[unit])
    edges = _limited(rng, on, edges, connected, injection)

    for name in names:
        own = [Line(a.bus, b.bus, branch) for a, b, branch in edges if a.area == b.area == name]
        grid = _with(grids[name], lines=own)
        if on.islands and name == names[-1]:
            grid = _with_island(rng, on, grid)
        if on.overloaded:
            extra = Load(rng.choice(nodes[name]).bus, Range.exactly(rng.uniform(20, 120)))
            grid = _with(grid, loads=[extra])
        grids[name] = _numbered(_widened(rng, grid, uncertain), budget)
    ties = tuple(Tie(a, b, branch) for a, b, branch in edges if a.area != b.area)
    return Study(f"random-{seed}", Interconnection(tuple(names), ties), grids)


def _with(grid, **more):
    return replace(grid, **{key: (*getattr(grid, key), *items) for key, items in more.items()})


def _numbered(grid, budget):
    def rows(items):
        return tuple(replace(item, row=row) for row, item in enumerate(items, 1))

    return replace(grid, lines=rows(grid.lines), generators=rows(grid.generators), budget=budget)


def _edges(rng, on, nodes):
    """AC branches that connect all buses: a tree, and some more that close loops."""
    groups = list(nodes.values())
    tree, more = [], []
    for index, group in enumerate(groups):
        inside = list(group)
        if index:
            other = rng.choice(groups[:index])
            if on.split_areas and len(inside) > 1:
                tree.append((inside.pop(), rng.choice(other)))
            tree.append((rng.choice(inside), rng.choice(other)))
            for _ in range(rng.randint(0, 2)):
                more.append((rng.choice(groups[rng.randrange(index)]), rng.choice(group)))
            if on.parallel_ties:
                more.append(tree[-1][:: rng.choice((1, -1))])
        tree += [(node, rng.choice(inside[:at])) for at, node in enumerate(inside) if at]
        more += [tuple(rng.sample(inside, 2)) for _ in range(len(inside) // 3)]
    reactances = [rng.uniform(0.05, 0.4) for _ in tree + more]
    if on.odd_reactances:
        reactances[rng.randrange(len(reactances))] = -0.013
        reactances[rng.randrange(len(tree))] = 0.0
    return [
        (
            a,
            b,
            AcBranch(x, shift_deg=rng.uniform(-4, 4) * (on.phase_shifters and rng.random() < 0.4)),
        )
        for (a, b), x in zip(tree + more, reactances, strict=True)
    ]


def _links(rng, nodes, injection):
    """An HVDC tie, and a link inside an area if one has two buses."""
    pairs = [[rng.choice(group) for group in rng.sample(list(nodes.values()), 2)]]
    pairs += [rng.sample(group, 2) for group in nodes.values() if len(group) > 1][:1]
    links = []
    for start, end in pairs:
        price = Cost(((rng.choice((0.0, 0.0, 1.5)), 0.0),))
        losses = rng.choice(((0.0, 0.0), (0.5, 0.03)))
        link = DcLink(rng.choice((0.0, -30.0)), rng.uniform(15, 40), *losses, price)
        sent = rng.uniform(0, 15)
        injection[start] -= sent
        injection[end] += sent - link.loss_mw - link.loss_fraction * sent
        links.append((start, end, link))
    return links


def _cost(rng, on, max_mw):
    slope = rng.choice((20.0, 20.0, 30.0)) if on.equal_costs else rng.uniform(5, 60)
    if on.negative_prices and rng.random() < 0.4:
        slope = -slope
    lines = [(slope, rng.choice((0.0, 0.0, 25.0)))]
    if on.quadratic and rng.random() < 0.7:
        return Cost(tuple(lines), rng.uniform(0.005, 0.2))
    if on.piecewise and rng.random() < 0.7:
        for mw in sorted(rng.uniform(0, max_mw) for _ in range(rng.randint(1, 3))):
            step = 10.0 if on.equal_costs else rng.uniform(1, 15)
            lines.append((lines[-1][0] + step, lines[-1][1] - step * mw))
    return Cost(tuple(lines))


def _grid(rng, on, nodes, injection, empty):
    """An area without its lines. Its share of the drawn dispatch goes into `injection`."""
    buses, units, loads, winds = [], [], [], []
    shed_cost = rng.choice((45.0, 100.0, 500.0)) if on.shedding and rng.random() < 0.8 else None
    bare = empty and len(nodes) == 1
    for at, node in enumerate(nodes):
        buses.append(Bus(node.bus, 1.5 if rng.random() < 0.1 and not bare else 0.0))
        net = -buses[-1].shunt_mw
        if not bare and rng.random() < 0.7:
            mw = rng.uniform(5, 50)
            if on.negative_prices and rng.random() < 0.15:
                loads.append(Load(node.bus, Range.exactly(-mw / 3)))
            else:
                least = mw * rng.choice((0.0, 0.0, 0.4)) if shed_cost else 0.0
                loads.append(Load(node.bus, Range.exactly(mw), shed_cost, Range.exactly(least)))
            net -= loads[-1].mw.middle
        if not empty and (at == 0 or rng.random() < 0.5):
            low, high = rng.choice((0.0, 0.0, 5.0)), rng.uniform(30, 120)
            if on.negative_prices and at and rng.random() < 0.2:
                low, high = -20.0, 0.0
            units.append(Generator(node.bus, low, high, _cost(rng, on, high)))
            net += low + rng.uniform(0.2, 0.7) * (high - low)
        if not empty and on.wind and (at == len(nodes) - 1 or rng.random() < 0.2):
            spill_cost = rng.choice((0.0, 15.0, 40.0)) if on.negative_prices else 0.0
            winds.append(Wind(node.bus, Range.exactly(rng.uniform(5, 40)), spill_cost))
            net += winds[-1].available_mw.middle / 2
        injection[node] = net
    return Grid(tuple(buses), (), tuple(units), tuple(loads), tuple(winds))


def _limited(rng, on, edges, nodes, injection):
    """The edges with limits that the drawn dispatch meets."""
    ac = [edge for edge in edges if isinstance(edge[2], AcBranch)]
    incidence = np.array([[(node == a) - (node == b) for node in nodes] for a, b, _ in ac], float)
    reactance = np.diag([branch.reactance_pu for *_, branch in ac])
    system = np.block([[-reactance, incidence], [incidence.T, np.zeros((len(nodes),) * 2)]])
    sides = [branch.shift for *_, branch in ac] + [injection[node] for node in nodes]
    flows = np.linalg.lstsq(system, sides)[0][: len(ac)].tolist()
    limited = []
    for (a, b, branch), flow in zip(ac, flows, strict=True):
        room = rng.uniform(0.1, 4) if on.tight_limits else rng.uniform(5, 60)
        if rng.random() < 0.8:
            branch = replace(branch, limit_mw=abs(flow) + room)
        elif on.phase_shifters:
            angle = branch.shift_deg + math.degrees(flow * branch.reactance_pu / 100)
            branch = replace(branch, angle_min_deg=angle - 1, angle_max_deg=angle + 0.5)
        limited.append((a, b, branch))
    return limited + edges[len(ac) :]


def _with_island(rng, on, grid):
    """Two buses that supply themselves, and one with nothing at all."""
    return _with(
        grid,
        buses=[Bus(101), Bus(102), Bus(103)],
        lines=[Line(101, 102, AcBranch(0.1, 30.0))],
        generators=[Generator(101, 0.0, 40.0, _cost(rng, on, 40))],
        loads=[Load(102, Range.exactly(rng.uniform(5, 20)))],
    )


def _widened(rng, grid, count):
    """The grid with ranges, round the same middles, for `count` of its values."""
    winds, loads = list(grid.winds), list(grid.loads)
    values = [(winds, at, "available_mw") for at in range(len(winds))]
    values += [(loads, at, "mw") for at in range(len(loads))]
    values += [(loads, at, "min_mw") for at, load in enumerate(loads) if load.min_mw.high]
    for items, at, key in rng.sample(values, min(count, len(values))):
        firm = key == "mw" and items[at].shed_cost is None
        middle = getattr(items[at], key).middle
        half = abs(middle) * rng.uniform(0.02, 0.15 if firm else 0.4)
        items[at] = replace(items[at], **{key: Range(middle - half, middle + half)})
    return replace(grid, winds=tuple(winds), loads=tuple(loads))

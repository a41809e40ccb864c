"""The best restoration of a small radial grid, by trying everything. It shares no code with the package.

It reads nets of one voltage with lines that have no capacitance, line switches, loads, sgens and sources at 1 pu. A
breaker at the head of each feeder is the only protection, and every cell that matters is filled. The rules:

- A fault trips its feeder. The sgens there stay off, and the other feeders keep their switches and loads as they are.
- A switch can be operated from its ``switching_time_h`` on. No loop is closed, and any load can be shed on its own.
- A state counts only if it keeps the ratings and the voltage limits.
- A load that is back stays so, but its path may change.
- The highest priority gets the fewest customer hours, then the next one, and so on.

A set of loads is a number with a bit for each load that the fault interrupts.
"""

import itertools

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

MOMENTARY_H = 5 / 60
SOURCE = -1  # all the sources' buses as one


class Grid:
    """The net as plain values. Its tables must be numbered 0, 1, 2, ..."""

    def __init__(self, net):
        self.net, self.kv = net, net.bus.vn_kv[0]
        self.node = np.where(net.bus.index.isin(net.ext_grid.bus), SOURCE, net.bus.index)
        self.ends = self.node[net.line[["from_bus", "to_bus"]].values].tolist()
        self.z_ohm = ((net.line.r_ohm_per_km + 1j * net.line.x_ohm_per_km) * net.line.length_km).values
        self.rating_mva = net.line.max_i_ka.values * self.kv * 3**0.5
        self.min_vm_pu, self.max_vm_pu = net.bus.min_vm_pu.values, net.bus.max_vm_pu.values
        self.load_bus, self.load_mva = net.load.bus.values, (net.load.p_mw + 1j * net.load.q_mvar).values
        self.sgen_bus, self.sgen_mva = net.sgen.bus.values, (net.sgen.p_mw + 1j * net.sgen.q_mvar).values
        self.switches = [[] for _ in self.ends]
        for switch in net.switch.itertuples():
            self.switches[switch.element].append(switch)
        self.closed = {line for line, own in enumerate(self.switches) if all(switch.closed for switch in own)}

    def tree(self, lines):
        """Return the lines on the way from the sources to each supplied bus, or None if they hold a loop."""
        paths, queue, left = {SOURCE: []}, [SOURCE], set(lines)
        for bus in queue:
            for line in [line for line in left if bus in self.ends[line]]:
                left.remove(line)
                other = sum(self.ends[line]) - bus
                if other in paths:
                    return None
                paths[other] = [*paths[bus], line]
                queue.append(other)
        del paths[SOURCE]
        return paths

    def demand_mva(self, loads_on, sgens_on):
        """Return the net demand with shape (states, buses), for ``loads_on`` with shape (states, loads)."""
        at_bus = np.eye(len(self.node))
        generation = (sgens_on * self.sgen_mva) @ at_bus[self.sgen_bus]
        return (loads_on * self.load_mva) @ at_bus[self.load_bus] - generation

    def load_flow(self, paths, demand_mva):
        """Return the voltages of the buses in ``paths``, and the loadings of all lines. NaN means no convergence."""
        on_path = np.zeros((len(paths), len(self.ends)))
        for row, path in enumerate(paths.values()):
            on_path[row, path] = 1
        z_pu = (on_path * self.z_ohm / self.kv**2) @ on_path.T
        power = demand_mva[:, list(paths)]
        voltage = np.ones_like(power)
        for _ in range(40):
            current = np.conj(power / voltage)
            before, voltage = voltage, 1 - current @ z_pu
            unsettled = np.abs(voltage - before).max(axis=1, initial=0) > 1e-9
            if not unsettled.any():
                break
        voltage[unsettled] = np.nan
        return np.abs(voltage), np.abs(current @ on_path) / self.rating_mva

    def within_limits(self, paths, demand_mva):
        vm_pu, loading = self.load_flow(paths, demand_mva)
        buses = list(paths)
        return ((vm_pu >= self.min_vm_pu[buses]) & (vm_pu <= self.max_vm_pu[buses])).all(1) & (loading <= 1).all(1)


class Fault:
    """A permanent fault of one line, and what can be switched after it."""

    def __init__(self, grid, line):
        self.grid, self.line = grid, line
        healthy = grid.tree(grid.closed)
        self.head = next(path[0] for path in healthy.values() if line in path)
        self.buses = {bus for bus, path in healthy.items() if path[0] == self.head}
        self.loads = np.flatnonzero(np.isin(grid.load_bus, list(self.buses)))
        self.nearby = {other for other, ends in enumerate(grid.ends) if self.buses.intersection(ends)}
        self.repair_h = grid.net.line.repair_time_h[line]
        times_h = {switch.switching_time_h for other in self.nearby for switch in grid.switches[other]}
        self.times_h = sorted(time_h for time_h in times_h if time_h < self.repair_h)

    def lines_at(self, time_h):
        """Return the lines that must be closed at this time, and those that may be open or closed."""
        fixed, free = self.grid.closed - self.nearby, []
        for line in self.nearby - {self.line}:
            stuck = [switch for switch in self.grid.switches[line] if switch.switching_time_h > time_h]
            tripped = line == self.head and any(switch.protection == "breaker" for switch in stuck)
            if tripped or not all(switch.closed for switch in stuck):
                continue
            if len(stuck) == len(self.grid.switches[line]):
                fixed.add(line)
            else:
                free.append(line)
        return fixed, free

    def dead_at(self, time_h):
        """Return the buses that cannot yet be parted from the fault."""
        parted = {switch.bus for switch in self.grid.switches[self.line] if switch.switching_time_h <= time_h}
        fixed, _ = self.lines_at(time_h)
        dead = self.buses.intersection(self.grid.ends[self.line]) - parted
        graph = nx.Graph([self.grid.ends[line] for line in fixed & self.nearby if SOURCE not in self.grid.ends[line]])
        graph.add_nodes_from(dead)
        return {bus for end in dead for bus in nx.node_connected_component(graph, end)}

    def trees_at(self, time_h):
        """Yield each radial state that reaches all it can. Leaving a bus dead is no better than shedding its loads."""
        grid, dead = self.grid, self.dead_at(time_h)
        fixed, free = ([line for line in lines if dead.isdisjoint(grid.ends[line])] for lines in self.lines_at(time_h))
        graph = nx.Graph([grid.ends[line] for line in fixed + free])
        reached = nx.node_connected_component(graph, SOURCE) if SOURCE in graph else {SOURCE}
        fixed, free = ([line for line in lines if grid.ends[line][0] in reached] for lines in (fixed, free))
        for chosen in itertools.combinations(free, len(reached) - 1 - len(fixed)):
            paths = grid.tree([*fixed, *chosen])
            if paths is not None and len(paths) == len(reached) - 1:
                yield paths

    def feasible_at(self, time_h, members):
        """Tell for each set of loads whether some state at this time can serve it."""
        grid = self.grid
        loads_on = np.ones((len(members), len(grid.load_bus)))
        loads_on[:, self.loads] = members
        demand_mva = grid.demand_mva(loads_on, ~np.isin(grid.sgen_bus, list(self.buses)))
        feasible = ~members.any(axis=1)
        for paths in self.trees_at(time_h):
            unreached = ~np.isin(grid.load_bus[self.loads], list(paths))
            untold = ~feasible & ~members[:, unreached].any(axis=1)
            feasible[untold] = grid.within_limits(paths, demand_mva[untold])
        return feasible

    def saved_h(self):
        """Return the hours of SAIDI that a load saves in each stage, from one switching time to the next."""
        return np.diff([time_h if time_h > MOMENTARY_H else 0 for time_h in (*self.times_h, self.repair_h)])


def by_trying_all(fault):
    """Return the hours that each interrupted load waits in the best plan."""
    loads = fault.grid.net.load.loc[fault.loads]
    sets = np.arange(2 ** len(loads))
    members = (sets[:, None] >> np.arange(len(loads)) & 1).astype(bool)
    classes = [members @ (loads.customers * (loads.priority == p)) for p in sorted(set(loads.priority), reverse=True)]
    customers = np.transpose(classes)
    plans = {0: (np.zeros(len(classes)), np.full(len(loads), fault.repair_h))}  # the best that ends with each set
    for time_h, saved_h in zip(fault.times_h, fault.saved_h(), strict=True):
        ranked = _ranked(plans)
        earlier, plans = plans, {}
        for now in sets[fault.feasible_at(time_h, members)]:
            gain, wait_h = earlier[ranked[np.argmax(ranked & ~now == 0)]]
            plans[now] = (gain + customers[now] * saved_h, wait_h - members[now] * saved_h)
    return plans[_ranked(plans)[0]][1]


def _ranked(plans):
    return np.array(sorted(plans, key=lambda loads: plans[loads][0].round(9).tolist(), reverse=True))


def by_integer_program(fault):
    """The same for more loads. It needs one priority, active power only, and lines with next to no impedance.

    In each stage, a line is directed away from its source or open, and a bus has at most one line that feeds it.
    """
    grid, count = fault.grid, itertools.count()
    rows, upper, whole, on = [], {}, [], []

    def variable(limit=1.0, integer=True):
        column = next(count)
        upper[column] = limit
        whole.append(integer)
        return column

    for time_h in fault.times_h:
        dead, (fixed, free) = fault.dead_at(time_h), fault.lines_at(time_h)
        feeds, balance = ({bus: {} for bus in grid.node} for _ in range(2))
        for line in [line for line in (*fixed, *free) if dead.isdisjoint(grid.ends[line])]:
            directions = {}
            for start, end in itertools.permutations(grid.ends[line]):
                used, flow = variable(end != SOURCE), variable(np.inf, False)
                rows.append(({flow: 1, used: -grid.rating_mva[line]}, -np.inf, 0))
                directions[used] = feeds[end][used] = balance[end][flow] = 1
                balance[start][flow] = -1
            rows.append((directions, line in fixed, 1))
        on.append([variable() for _ in fault.loads])
        for load, column in zip(fault.loads, on[-1], strict=True):
            balance[grid.load_bus[load]][column] = -grid.load_mva[load].real
        for bus in set(grid.node) - {SOURCE}:
            healthy_mw = 0 if bus in fault.buses else grid.load_mva.real[grid.load_bus == bus].sum()
            rows += [(feeds[bus], 0, 1), (balance[bus], healthy_mw, healthy_mw)]
    for earlier, later in itertools.pairwise(on):
        rows += [({before: 1, after: -1}, -1, 0) for before, after in zip(earlier, later, strict=True)]

    matrix, gain = np.zeros((len(rows), len(upper))), np.zeros(len(upper))
    for row, (terms, _, _) in enumerate(rows):
        matrix[row, list(terms)] = list(terms.values())
    gain[on] = np.outer(fault.saved_h(), grid.net.load.customers[fault.loads])
    constraints = LinearConstraint(matrix, [row[1] for row in rows], [row[2] for row in rows])
    best = milp(-gain, integrality=whole, bounds=Bounds(0, list(upper.values())), constraints=constraints)
    return fault.repair_h - fault.saved_h() @ best.x[on].round()


def outage_h_per_year(net, solve=by_trying_all):
    """Return each load's yearly hours without supply, if the best plan follows every fault of a closed line."""
    grid, hours = Grid(net), np.zeros(len(net.load))
    rates = net.line.failure_rate_per_km_year * net.line.length_km
    for line in rates.index[rates > 0]:
        fault = Fault(grid, line)
        hours[fault.loads] += rates[line] * solve(fault)
    return hours

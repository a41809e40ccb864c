"""The search against a brute force, and changes to a grid that must not raise its SAIDI."""

import copy
import random

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import pp_reliability as ppr
from tests.limits import brute_force
from tests.random_grids import Sketch

KA_PER_MVA = 1 / (20 * 3**0.5)
TRAITS = ("branched", "shared", "voltage", "remote", "customers", "priorities", "sgens", "sparse")


def tied_feeder(seed, *traits, loads=8):
    """A feeder whose lines all fail, with three ties that each carry 15 to 50 % of its demand.

    =============  ==========================================================================================
    ``branched``   The feeder is a tree instead of a chain.
    ``shared``     The ties end on one neighbouring feeder with loads of its own, instead of on three sources.
    ``voltage``    The lines are long and the ties strong, so that the voltage binds.
    ``remote``     Switches take between a minute and two hours, instead of one hour.
    ``customers``  A load has 1 to 200 customers, instead of one.
    ``priorities`` There are three priorities.
    ``sgens``      Some buses have generation.
    ``sparse``     Many line ends have no switch, and a bus may have several loads or none.
    ``lossless``   There is no reactive power, and next to no impedance.
    =============  ==========================================================================================
    """
    luck, sketch = random.Random(seed), Sketch()
    demands_mw = [luck.uniform(0.2, 1.5) * 8 / loads for _ in range(loads)]
    total_mw = sum(demands_mw)
    ohm_per_km = 1e-5 if "lossless" in traits else 0.2

    def add_bus():
        return sketch.add("bus", min_vm_pu=0.95 if "voltage" in traits else 0.9, max_vm_pu=1.1)

    def add_source():
        bus = add_bus()
        sketch.add("ext_grid", bus=bus)
        return bus

    def add_line(first, second, rating_mva, length_km, rate=0.0):
        impedance = {"r_ohm_per_km": ohm_per_km, "x_ohm_per_km": ohm_per_km / 2, "c_nf_per_km": 0.0, "g_us_per_km": 0.0}
        faults = {"failure_rate_per_km_year": rate, "temporary_rate_per_km_year": 0.0}
        faults["repair_time_h"] = luck.choice([3.0, 8.0])
        cells = {"from_bus": first, "to_bus": second, "length_km": length_km, "max_i_ka": rating_mva * KA_PER_MVA}
        return sketch.add("line", **cells, **impedance, **faults)

    def add_switch(bus, line, closed=True, protection="none"):
        time_h = luck.choice([1 / 60, 0.1, 0.1, 1.0, 1.0, 1.0, 2.0]) if "remote" in traits else 1.0
        cells = {"closed": closed, "protection": protection, "switching_time_h": time_h, "z_ohm": 0.0}
        sketch.add("switch", bus=bus, element=line, et="l", **cells)

    def add_load(bus, p_mw):
        customers = luck.choice([1, 5, 20, 50, 200]) if "customers" in traits else 1
        priority = luck.choice([0, 0, 1, 2]) if "priorities" in traits else 0
        q_mvar = 0.0 if "lossless" in traits else p_mw * luck.uniform(0, 0.5)
        sketch.add("load", bus=bus, p_mw=p_mw, q_mvar=q_mvar, customers=customers, priority=priority)

    def add_feeder(size, rating_mva, length_km, rate):
        buses = [add_source()]
        for _ in range(size):
            parent = luck.choice(buses[1:][-3:]) if "branched" in traits and len(buses) > 1 else buses[-1]
            buses.append(add_bus())
            line = add_line(parent, buses[-1], rating_mva, length_km * luck.uniform(0.5, 1.5), rate)
            if parent == buses[0]:
                add_switch(parent, line, protection="breaker")
            for bus in (parent, buses[-1]):
                if bus != buses[0] and ("sparse" not in traits or luck.random() < 0.5):
                    add_switch(bus, line)
            if "sgens" in traits and luck.random() < 0.3:
                sketch.add("sgen", bus=buses[-1], p_mw=luck.uniform(0.2, 1), q_mvar=0.0)
        return buses[1:]

    buses = add_feeder(loads, 1.4 * total_mw, 8 / loads, rate=0.1)
    for bus, p_mw in zip(buses, demands_mw, strict=True):
        add_load(luck.choice(buses) if "sparse" in traits else bus, p_mw)
    if "shared" in traits:
        far_ends = add_feeder(3, 1.8 + total_mw * luck.uniform(0.3, 0.8), 4 if "voltage" in traits else 1, rate=0.0)
        for bus in far_ends:
            add_load(bus, 0.5)
    else:
        far_ends = [add_source() for _ in range(3)]
    for bus, far_end in zip(luck.sample(buses, 3), far_ends, strict=True):
        share = luck.uniform(0.15, 0.5)
        rating_mva, length_km = (total_mw, 70 / (share * total_mw)) if "voltage" in traits else (share * total_mw, 1.0)
        line = add_line(far_end, bus, rating_mva, length_km)
        add_switch(bus, line, closed=False)
        if "shared" not in traits:
            add_switch(far_end, line, protection="breaker")
    return sketch.net()


def renumbered(net, luck):
    """The same grid with new indices, its rows in another order, and the ends of half its lines swapped."""
    net = copy.deepcopy(net)
    swapped = [index for index in net.line.index if luck.random() < 0.5]
    net.line.loc[swapped, ["from_bus", "to_bus"]] = net.line.loc[swapped, ["to_bus", "from_bus"]].values
    for table in ("bus", "line", "trafo", "switch", "load", "sgen", "ext_grid"):
        old = net[table].index.tolist()
        lookup = dict(zip(old, luck.sample(range(2 * len(old)), len(old)), strict=True))
        if table == "bus":
            pp.toolbox.reindex_buses(net, lookup)
        elif old:
            pp.toolbox.reindex_elements(net, table, lookup=lookup)
        net[table] = net[table].iloc[luck.sample(range(len(old)), len(old))]
    return net


def with_remote_control(net, luck):
    net = copy.deepcopy(net)
    index = luck.choice(net.switch.index.tolist())
    time_h = net.switch.switching_time_h[index]
    net.switch.loc[index, "switching_time_h"] = min(0.1, time_h / 2)
    return net


def with_higher_rating(net, luck):
    """One line's, or those of a third of the lines, since few of them bind."""
    net = copy.deepcopy(net)
    lines = luck.sample(net.line.index.tolist(), luck.choice([1, len(net.line) // 3]))
    net.line.loc[lines, "max_i_ka"] *= luck.choice([1.02, 1.1, 1.5])
    return net


def with_another_tie(net, luck):
    """It never fails, and is open at both ends, so that it changes nothing but the restoration."""
    net = copy.deepcopy(net)
    buses = luck.sample(sorted({*net.line.from_bus, *net.line.to_bus}), 2)
    line = pp.create_line_from_parameters(net, *buses, 1.0, 0.2, 0.1, 0.0, luck.uniform(0.02, 0.3))
    ppr.set_reliability(net, "line", line, failure_rate_per_km_year=0, temporary_rate_per_km_year=0)
    switches = pp.create_switches(net, buses, [line, line], "l", closed=False)
    ppr.set_reliability(net, "switch", switches, switching_time_h=luck.choice([0.1, 1.0]))
    return net


CHANGES = (renumbered, with_remote_control, with_higher_rating, with_another_tie)


def saidi_h(net, **options):
    return ppr.evaluate(net, **options).system["saidi_h"]


def assert_near_the_best(net, solve=brute_force.by_trying_all):
    """In each priority. Nothing may be below the best either, since that would break a rule."""
    best, found = brute_force.outage_h_per_year(net, solve), ppr.evaluate(net).load["outage_h_per_year"].values
    for priority in set(net.load.priority):
        customers = net.load.customers * (net.load.priority == priority)
        assert found @ customers == pytest.approx(best @ customers, rel=0.01, abs=1e-9)
    return np.average(best, weights=net.load.customers)


def mixed_feeder(seed):
    luck = random.Random(seed + 999)
    return tied_feeder(seed, *(trait for trait in TRAITS if luck.random() < 0.5))


def test_the_brute_forces_load_flow_is_that_of_runpp():
    net = copy.deepcopy(tied_feeder(0, "branched", "shared", "voltage", "sgens"))
    grid = brute_force.Grid(net)
    paths, demand_mva = grid.tree(grid.closed), grid.demand_mva(np.ones((1, len(net.load))), np.ones(len(net.sgen)))
    vm_pu, loading = grid.load_flow(paths, demand_mva)
    pp.runpp(net)
    assert vm_pu[0] == pytest.approx(net.res_bus.vm_pu[list(paths)].values, abs=1e-7)
    assert 100 * loading[0] == pytest.approx(net.res_line.loading_percent.values, abs=1e-4)


def test_the_integer_program_agrees_with_trying_all():
    net = tied_feeder(0, "lossless", "branched", "shared", "remote", "customers", "sparse")
    best = brute_force.outage_h_per_year(net) @ net.load.customers
    assert brute_force.outage_h_per_year(net, brute_force.by_integer_program) @ net.load.customers == pytest.approx(
        best
    )


def test_forty_feeders_of_eight_loads_with_three_weak_ties():
    nets = [tied_feeder(seed) for seed in range(40)]
    best_h = [assert_near_the_best(net) for net in nets]
    assert sum(best_h[:5]) > 1.1 * sum(saidi_h(net, limits=None) for net in nets[:5])  # the limits do bind


@pytest.mark.parametrize("trait", TRAITS)
def test_feeders_with_one_trait(trait):
    for seed in range(3):
        assert_near_the_best(tied_feeder(seed, trait))


def test_feeders_with_several_traits():
    for seed in range(10):
        assert_near_the_best(mixed_feeder(seed))


@pytest.mark.parametrize(
    ("make", "seed"),
    [
        pytest.param(lambda seed: tied_feeder(seed, "customers"), 0, id="the losses within a lump decide"),
        pytest.param(lambda seed: tied_feeder(seed, *TRAITS), 31, id="the best path is behind an idle tie"),
        pytest.param(mixed_feeder, 180, id="trees with a dark part could use up the trials"),
    ],
)
def test_feeders_that_mislead_the_search(make, seed):
    net = make(seed)
    assert saidi_h(net) == pytest.approx(assert_near_the_best(net))


@pytest.mark.parametrize("traits", [("customers",), ("customers", "branched", "shared", "remote")])
def test_feeders_that_are_too_large_to_search_in_full(traits):
    assert_near_the_best(tied_feeder(0, "lossless", *traits, loads=20), brute_force.by_integer_program)


@pytest.mark.parametrize("seed", range(3))
def test_no_improvement_of_a_small_grid_raises_saidi(seed):
    net = mixed_feeder(seed)
    before_h = saidi_h(net)
    for change in CHANGES:
        assert saidi_h(change(net, random.Random(seed))) <= 1.002 * before_h, change.__name__


@pytest.mark.parametrize("typical", ["cineldi", "rbts"])
def test_no_improvement_of_oberrhein_raises_saidi(typical):
    net = pn.mv_oberrhein()
    ppr.add_reliability_data(net, typical=typical)
    before_h = saidi_h(net, typical=typical)
    for seed, change in enumerate(CHANGES):
        assert saidi_h(change(net, random.Random(seed)), typical=typical) <= 1.002 * before_h, change.__name__


def test_a_tie_that_the_cables_charging_current_overloads_does_no_harm():
    """It is remote-controlled, so the search starts with all of a failed transformer's cables behind it."""
    net = pn.mv_oberrhein()
    ppr.add_reliability_data(net)
    assert saidi_h(with_another_tie(net, random.Random(46))) <= 1.002 * saidi_h(net)

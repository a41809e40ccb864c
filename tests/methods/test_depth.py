"""Enumeration beyond depth 1, against closed forms and a full Markov chain."""

import itertools

import numpy as np
import pytest

import pp_reliability as ppr
from tests.markov_chain import HOURS, solve_chain
from tests.random_grids import Sketch, busy_grid

SUSTAINED = ["interruptions_per_year", "outage_h_per_year"]


def add_line(sketch, a, b, rate, repair_h, **switch):
    """With a switch at both ends, if any of its cells are given."""
    line = sketch.add("line", from_bus=a, to_bus=b, failure_rate_per_km_year=rate, repair_time_h=repair_h)
    for bus in (a, b) if switch else ():
        sketch.add("switch", bus=bus, element=line, et="l", **switch)


def line_grid(lines, load_buses, source_buses=(0,), **switch):
    sketch = Sketch()
    for _ in range(1 + max(max(line[:2]) for line in lines)):
        sketch.add("bus")
    for line in lines:
        add_line(sketch, *line, **switch)
    for bus in source_buses:
        sketch.add("ext_grid", bus=bus)
    for bus in load_buses:
        sketch.add("load", bus=bus)
    return sketch.net()


def unavailability(rate, repair_h):
    return rate * repair_h / (HOURS + rate * repair_h)


def sustained(net, depth):
    return ppr.evaluate(net, depth=depth).load[SUSTAINED].to_numpy()


@pytest.mark.parametrize("count", [2, 3])
def test_parallel_lines(count):
    net = line_grid([(0, 1, 2.0, 20.0)] * count, [1], protection="breaker")
    hours = HOURS * unavailability(2, 20) ** count
    textbook_hours = HOURS * (2 * 20 / HOURS) ** count
    assert sustained(net, count - 1)[0].tolist() == [0, 0]
    assert sustained(net, count)[0] == pytest.approx([hours * count / 20, hours], rel=1e-9)
    assert sustained(net, count)[0] == pytest.approx([textbook_hours * count / 20, textbook_hours], rel=0.02)


def test_ten_lines_in_series():
    net = line_grid([(bus, bus + 1, 1.0, 20.0) for bus in range(10)], [10])
    all_up = (1 - unavailability(1, 20)) ** 10
    assert sustained(net, 1)[0] == pytest.approx([10, 200])
    assert sustained(net, 2)[0] == pytest.approx([10 * all_up, HOURS * (1 - all_up)], rel=0.005)


MESHES = {
    "bridge": ([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)], [0]),
    "ring with a spur": ([(0, 1), (1, 2), (2, 3), (3, 0), (2, 4), (4, 5)], [0]),
    "two sources": ([(0, 1), (1, 2), (1, 2), (2, 3), (3, 4), (1, 3)], [0, 4]),
}


@pytest.mark.parametrize("name", MESHES)
def test_error_against_the_markov_chain_falls_with_depth_and_vanishes(name):
    ends, sources = MESHES[name]
    lines = [(a, b, 8.0 + 3 * i, 60.0 - 7 * i) for i, (a, b) in enumerate(ends)]
    net = line_grid(lines, sorted({bus for pair in ends for bus in pair} - set(sources)), sources, protection="breaker")
    exact = solve_chain(net)
    errors = [np.abs(sustained(net, depth) / exact - 1).max() for depth in range(1, len(lines) + 1)]
    assert errors[1] > 0.01
    assert all(deeper < error or deeper < 1e-9 for error, deeper in itertools.pairwise(errors))
    assert errors[-1] < 1e-9


def instant_grid(seed, failing=5):
    net = busy_grid(seed, failing, buses=(4, 10), meshed=seed % 2 == 0)
    net.switch = net.switch.assign(switching_time_h=0.0, transfer_probability=1.0)
    return net


def test_full_depth_equals_the_markov_chain_on_random_grids_with_instant_switching():
    for seed in range(30):
        net = instant_grid(seed)
        result = ppr.evaluate(net, depth=5, assume_protection=False)
        exact = solve_chain(net, assume_protection=False)
        assert result.load[SUSTAINED].fillna(0).to_numpy() == pytest.approx(exact, rel=1e-8, abs=1e-9), seed
        indices = ["saifi", "saidi_h", "ens_mwh", "ecost"]
        assert result.component[indices].sum().tolist() == pytest.approx(result.system[indices].tolist(), rel=1e-9)


def two_feeders(switching_time_h, spur_rate):
    """The load's own line fails at 10 a year for 100 h. Its backup feeder has a spur without a fuse."""
    sketch = Sketch()
    source, own, backup, spur = (sketch.add("bus") for _ in range(4))
    sketch.add("ext_grid", bus=source)
    sketch.add("load", bus=own)
    add_line(sketch, source, own, 10.0, 100.0, protection="breaker", switching_time_h=switching_time_h)
    add_line(sketch, source, backup, 0.0, 1.0, protection="breaker", switching_time_h=switching_time_h)
    add_line(sketch, backup, spur, spur_rate, 30.0, protection="none", switching_time_h=switching_time_h)
    sketch.add("switch", bus=own, element=backup, et="b", closed=False, switching_time_h=switching_time_h)
    return sketch.net()


def test_a_later_fault_meets_the_transferred_load():
    own_faults, spur_faults = 10 * (1 - unavailability(10, 100)), 6 * (1 - unavailability(6, 30))
    while_transferred = spur_faults * unavailability(10, 100)

    assert ppr.evaluate(two_feeders(0.0, 6.0)).system.maifi == pytest.approx(10)
    assert ppr.evaluate(two_feeders(0.0, 6.0), depth=2).system.maifi == pytest.approx(own_faults + while_transferred)

    # The closed form neglects that two switching times of 0.2 h can overlap, within 100 h of repair.
    added = sustained(two_feeders(0.2, 6.0), 2) - sustained(two_feeders(0.2, 0.0), 2)
    assert added[0] == pytest.approx([while_transferred, 0.2 * while_transferred], rel=3 * 0.2 / 100)


def test_state_count_of_97_components():
    net = line_grid([(bus // 2, bus + 1, 0.1, 4.0) for bus in range(97)], [97])
    assert [ppr.evaluate(net, depth=depth).state_count for depth in (1, 2)] == [98, 4754]


def copies_of_a_feeder(count):
    """A ring with a tie and a spur. Fifty of them have about ten faults open at any moment."""
    sketch = Sketch()
    for _ in range(count):
        source, left, right, spur = (sketch.add("bus") for _ in range(4))
        sketch.add("ext_grid", bus=source)
        add_line(sketch, source, left, 10.0, 50.0, switching_time_h=1.0)
        add_line(sketch, source, right, 15.0, 40.0, switching_time_h=2.0)
        add_line(sketch, left, spur, 20.0, 30.0)
        sketch.add("switch", bus=left, element=right, et="b", closed=False, transfer_probability=0.8)
        for bus in (left, right, spur):
            sketch.add("load", bus=bus)
    return sketch.net()


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_fifty_copies_give_the_indices_of_one(depth):
    one, fifty = (ppr.evaluate(copies_of_a_feeder(count), depth=depth).system for count in (1, 50))
    assert [fifty.saifi, fifty.saidi_h, fifty.ens_mwh / 50] == pytest.approx([one.saifi, one.saidi_h, one.ens_mwh])

"""What the indices leave out is named in the assumptions."""

import warnings

import pandapower as pp
import pytest

import pp_reliability as ppr
from tests.small_nets import feeder, parallel


def named(result, words):
    found = result.assumptions[result.assumptions.assumption.str.contains(words)]
    return dict(zip(found.table, found.rows, strict=True))


def test_what_has_no_rate_is_said_never_to_fail():
    net = feeder(2)
    ppr.set_reliability(net, "bus", [1, 2], failure_rate_per_year=[0.0, 0.1], repair_time_h=2)
    with warnings.catch_warnings(action="error"):
        study = ppr.prepare(net, strict=True)
        assert named(study.evaluate(), "never fail") == {"bus": (0,), "switch": (0, 1), "ext_grid": (0,)}
    given = {"ext_grid.failure_rate_per_year": 0.0, "switch.failure_rate_per_year": {1: 0.0}}
    assert named(study.evaluate(given), "never fail") == {"bus": (0,), "switch": (0,)}


@pytest.mark.parametrize("lines", [2, 3])
def test_loads_that_only_a_greater_depth_interrupts_are_named(lines):
    net = parallel(lines)
    pp.create_load(net, 0, 1.0, customers=1.0)  # nothing can interrupt it, at any depth
    with warnings.catch_warnings(action="error"):
        result = ppr.evaluate(net, depth=lines - 1, strict=True)
    assert result.system.saifi == 0
    assert named(result, "only by overlapping") == {"load": (0,)}
    assert result.assumptions.remedy.str.contains(f"depth={lines}").any()
    assert "Only overlapping outages" in str(result)
    deeper = ppr.evaluate(net, depth=lines)
    assert deeper.system.saifi > 0 and not named(deeper, "only by overlapping")


def test_a_load_with_a_path_that_never_fails_is_not_named():
    net = parallel(2)
    ppr.set_reliability(net, "line", 1, failure_rate_per_km_year=0)
    assert not named(ppr.evaluate(net), "only by overlapping")


@pytest.mark.parametrize(("index", "next_to_bus", "at_busbar"), [(7, 0, 0), (-1, -1, 0.5)])
def test_the_switch_taken_to_be_next_to_the_bus_is_named(index, next_to_bus, at_busbar):
    net = feeder()
    pp.create_load(net, 0, 1.0)
    assert not named(ppr.evaluate(net), "next to the bus")
    pp.create_switch(net, 0, 0, "l", index=index)
    ppr.set_reliability(net, "switch", index, failure_rate_per_year=0.5)
    result = ppr.evaluate(net)
    assert named(result, "next to the bus") == {"switch": (next_to_bus,)}
    assert result.load.interruptions_per_year[1] == pytest.approx(at_busbar)  # only from before the breaker

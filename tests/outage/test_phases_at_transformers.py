"""Healthy phases next to a transformer, against closed forms."""

import pytest

import pp_reliability as ppr
from tests.random_grids import Sketch
from tests.small_nets import feeder

ONE, TWO, THREE = SHARES = (0.6, 0.3, 0.1)
SOUND_LINE = {"failure_rate_per_km_year": 0.0}


def interruptions(sketch):
    result = ppr.evaluate(sketch.net(), model="three_phase", fault_shares=SHARES)
    return result.load.interruptions_per_year.tolist()


@pytest.mark.parametrize("tie_behind", [False, True])
def test_a_transformer_on_a_lateral_needs_only_its_own_phase(tie_behind):
    sketch = Sketch()
    source, main, lateral = (sketch.add("bus") for _ in range(3))
    low, other_low = (sketch.add("bus", vn_kv=0.4) for _ in range(2))
    sketch.add("ext_grid", bus=source)
    line = sketch.add("line", from_bus=source, to_bus=main, failure_rate_per_km_year=1.0, repair_time_h=4.0)
    sketch.add("switch", bus=source, element=line, et="l", protection="recloser", single_pole=True)
    sketch.add("line", from_bus=main, to_bus=lateral, phases="a", **SOUND_LINE)
    sketch.add("trafo", hv_bus=lateral, lv_bus=low, protected=False, failure_rate_per_year=0.0)
    sketch.add("load", bus=low)
    if tie_behind:
        sketch.add("ext_grid", bus=other_low)
        sketch.add("switch", bus=low, element=other_low, et="b", closed=False)
    assert interruptions(sketch) == pytest.approx([ONE / 3 + TWO * 2 / 3 + THREE])


def test_healthy_phases_are_fed_back_up_to_a_failed_transformer():
    sketch = Sketch()
    high, other_high, far_high = (sketch.add("bus") for _ in range(3))
    low, other_low = (sketch.add("bus", vn_kv=0.4) for _ in range(2))
    for bus in (high, far_high):
        sketch.add("ext_grid", bus=bus)
    sketch.add("switch", bus=far_high, element=other_high, et="b")
    sketch.add("trafo", hv_bus=high, lv_bus=low, protected=False, failure_rate_per_year=1.0, repair_time_h=4.0)
    sketch.add("trafo", hv_bus=other_high, lv_bus=other_low, failure_rate_per_year=0.0)
    sketch.add("line", from_bus=low, to_bus=other_low, **SOUND_LINE)  # gets a fuse at each end
    sketch.add("load", bus=low, phase="a")
    assert interruptions(sketch) == pytest.approx([ONE / 3 + TWO * 2 / 3 + THREE])


def test_a_bus_on_a_lateral_fails_on_the_phase_that_it_has():
    net = feeder(2, rate=0.0)
    ppr.set_reliability(net, "switch", 1, protection="fuse")
    ppr.set_reliability(net, "line", 1, phases="b")
    ppr.set_reliability(net, "load", 1, phase="b")
    ppr.set_reliability(net, "bus", 2, failure_rate_per_year=0.5)
    assert ppr.evaluate(net, model="three_phase").load.interruptions_per_year.tolist() == pytest.approx([0, 0.5])

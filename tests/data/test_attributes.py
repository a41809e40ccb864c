import copy

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest
from pandapower.toolbox import merge_nets, nets_equal, select_subnet

import pp_reliability as ppr
from tests.random_grids import random_grid
from tests.small_nets import feeder


@pytest.fixture(scope="module")
def prepared():
    net = networks.example_multivoltage()
    before = ppr.evaluate(net)
    ppr.add_reliability_data(net)
    return net, before


def test_typical_values_leave_the_result_as_it_was(prepared):
    net, before = prepared
    after = ppr.evaluate(net)
    pd.testing.assert_frame_equal(after.load, before.load)
    assert "typical value" in set(before.assumptions.kind)
    assert "typical value" not in set(after.assumptions.kind)
    assert net.line.failure_rate_per_km_year.notna().all()


@pytest.mark.parametrize("assume_protection", [True, False])
def test_filling_any_grid_keeps_its_result(assume_protection):
    for seed in range(8):
        net = random_grid(seed, phases=True, temporary=True)
        options = {"model": "three_phase", "assume_protection": assume_protection}
        before = ppr.evaluate(net, **options)
        ppr.add_reliability_data(net, assume_protection=assume_protection)
        pd.testing.assert_frame_equal(ppr.evaluate(net, **options).load, before.load)


def test_pandapower_still_works_and_keeps_the_data(prepared):
    net = copy.deepcopy(prepared[0])
    rates = net.line.failure_rate_per_km_year.copy()
    buses = pp.create_buses(net, 2, 10.0).tolist()
    lines = pp.create_lines(net, [40, buses[0]], buses, 0.1, "NA2XS2Y 1x185 RM/25 12/20 kV").tolist()
    pp.create_switches(net, buses, lines, "l")
    pp.create_loads(net, buses, 0.01)
    pp.create_sgen(net, buses[0], 0.01)
    pp.create_switch(net, 40, lines[0], "l")
    pp.runpp(net, numba=False)
    assert net.switch.remote_controlled.iloc[-1] is pd.NA
    for kept in (
        net,
        select_subnet(net, net.bus.index),
        merge_nets(net, net, validate=False, net2_reindex_log_level=None),
    ):
        np.testing.assert_array_equal(kept.line.failure_rate_per_km_year.iloc[: len(rates)], rates)
        assert ppr.evaluate(kept).system.saifi > 0


def test_values_of_the_user_are_kept():
    net = networks.simple_mv_open_ring_net()
    ppr.set_reliability(net, "line", [3, 4], failure_rate_per_km_year=0.08, repair_time_h=[4, 7])
    ppr.add_reliability_data(net)
    assert net.line.repair_time_h.tolist() == [5, 5, 5, 4, 7, 5]
    assert net.line.failure_rate_per_km_year.tolist() == [0.0179, 0.0179, 0.0179, 0.08, 0.08, 0.0179]


def test_rows_are_chosen_by_label_mask_or_not_at_all():
    net = feeder(3)
    net.load.index = [10, 5, 7]
    ppr.set_reliability(net, "load", 5, sector="Office")
    ppr.set_reliability(net, "load", net.load.bus == 3, customers=9)
    ppr.set_reliability(net, "load", priority=pd.Series({7: 3, 5: 2, 10: 1}))
    ppr.set_reliability(net, "load", [10], customers=None)
    assert net.load.sector.tolist() == [pd.NA, "Office", pd.NA]
    np.testing.assert_array_equal(net.load.customers, [np.nan, 1, 9])
    assert net.load.priority.tolist() == [1, 2, 3]


def test_a_bad_call_changes_nothing_and_lists_all_its_problems():
    net = feeder(2)
    before = copy.deepcopy(net)
    with pytest.raises(ppr.ReliabilityDataError) as error:
        ppr.set_reliability(net, "switch", [0, 9], trip_probability=1.2, swiching_time_h=2, protection="fuse")
    assert len(error.value.problems) == 3
    assert "Did you mean switching_time_h" in str(error.value)
    assert nets_equal(net, before)


def test_making_a_timed_switch_remote_warns_that_its_time_stays():
    with pytest.warns(UserWarning, match="switching_time_h"):
        ppr.set_reliability(feeder(2), "switch", 1, remote_controlled=True)

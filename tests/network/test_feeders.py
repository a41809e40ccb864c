import pandapower as pp
import pandapower.networks as networks
import pytest

import pp_reliability as ppr
from tests.small_nets import feeder, parallel


def test_feeders_are_named_after_their_first_line():
    net = networks.simple_mv_open_ring_net()
    result = ppr.evaluate(net)
    assert result.load.feeder.tolist() == ["line 0"] * 3 + ["line 5"] * 2  # open at bus 4
    weighted = (result.feeder.saidi_h * result.feeder.customers).sum() / result.feeder.customers.sum()
    assert weighted == pytest.approx(result.system.saidi_h)


def test_a_closed_loop_is_one_feeder():
    net = parallel(2)
    ppr.set_reliability(net, "line", 1, feeder_name="Ring")
    assert ppr.evaluate(net).feeder.index.tolist() == ["Ring"]


def test_a_busbar_belongs_to_the_feeder_of_its_transformer():
    net = feeder()
    low, end = pp.create_buses(net, 2, 0.4)
    pp.create_transformer(net, 1, low, "0.4 MVA 20/0.4 kV")
    pp.create_line(net, end, low, 0.1, "NAYY 4x150 SE")
    pp.create_loads(net, [0, low, end], 0.01)
    assert ppr.evaluate(net).load.feeder.tolist() == ["line 0", "busbar", "line 0", "line 1"]

"""The grids that users try first evaluate as they come."""

import copy

import numpy as np
import pandapower.networks as networks
import pandas as pd
import pytest

import pp_reliability as ppr

INDICES = ["saifi", "saidi_h", "ens_mwh", "ecost"]


def simbench_net(code):
    return pytest.importorskip("simbench").get_simbench_net(code)


GRIDS = {
    "mv_oberrhein": networks.mv_oberrhein,
    "mv_oberrhein with substations": lambda: networks.mv_oberrhein(include_substations=True),
    "lv_schutterwald": networks.lv_schutterwald,
    "cigre_mv": networks.create_cigre_network_mv,
    "cigre_lv": networks.create_cigre_network_lv,
    "ieee_european_lv_asymmetric": networks.ieee_european_lv_asymmetric,
    "case33bw": networks.case33bw,
    "simple_mv_open_ring_net": networks.simple_mv_open_ring_net,
    "example_multivoltage": networks.example_multivoltage,
    "case118": networks.case118,
    "1-MV-rural--0-sw": lambda: simbench_net("1-MV-rural--0-sw"),
}


@pytest.mark.parametrize("name", GRIDS)
def test_example_grid_evaluates_as_it_comes(name):
    net = GRIDS[name]()
    before = copy.deepcopy(net)
    result = ppr.evaluate(net)

    assert net.keys() == before.keys()
    for key, table in before.items():
        if isinstance(table, pd.DataFrame) and key not in ("controller", "characteristic"):
            pd.testing.assert_frame_equal(net[key], table, check_exact=True)

    system = result.system
    assert np.isfinite(system.to_numpy(dtype=float)).all()
    assert 0 < system.saifi < 5
    assert 0.1 <= system.caidi_h < 100
    assert result.component[INDICES].sum().to_numpy() == pytest.approx(system[INDICES].to_numpy(), rel=1e-9)
    assert result.load.index.equals(net.load.index)
    assert result.asymmetric_load.index.equals(net.asymmetric_load.index)
    assert result.load.ens_mwh.sum() + result.asymmetric_load.ens_mwh.sum() == pytest.approx(system.ens_mwh, rel=1e-9)

"""OpenDSS knows protective devices but no backfeed, so the two agree on a radial feeder without other switches."""

import pytest

import pp_reliability as ppr
from benchmarks.peers import load_into_opendss, radial_feeder

pytest.importorskip("opendssdirect")


@pytest.mark.parametrize("reach", [1, 8, 60])
def test_saifi_and_saidi_equal_those_of_relcalc(reach):
    net = radial_feeder(300, reach=reach, seed=reach)
    system = ppr.evaluate(net).system
    assert (system.saifi, system.saidi_h) == pytest.approx(load_into_opendss(net)(), rel=1e-6)

"""The option ``typical``, in each call that fills empty cells."""

import json

import pandapower as pp
import pandas as pd
import pytest

import pp_reliability as ppr
from pp_reliability.cli import main

# Faults a year and hours of repair: 2 km of cable, 3 km of overhead line, an MV/LV transformer.
EXPECTED = {
    "cineldi": [(2 * 1.79 / 100, 5), (3 * 3.97 / 100, 3), (0.54 / 100, 4)],
    "rbts": [(2 * 0.04, 30), (3 * 0.065, 5), (0.015, 10)],
}
each_set = pytest.mark.parametrize("typical", EXPECTED)


@pytest.fixture
def net():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [20, 20, 20, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 1], [1, 2], [2, 3], ["NA2XS2Y 1x185 RM/25 12/20 kV", "48-AL1/8-ST1A 20.0"])
    pp.create_transformer(net, 2, 3, "0.4 MVA 20/0.4 kV")
    pp.create_load(net, 3, 0.1)
    return net


def saidi_h(typical):
    return sum(rate * repair_h for rate, repair_h in EXPECTED[typical])


def test_the_default_is_cineldi_and_names_its_source(net):
    result = ppr.evaluate(net)
    assert result.system.saidi_h == pytest.approx(saidi_h("cineldi"))
    assert result.assumptions.assumption.str.contains("CINELDI, SINTEF").sum() == 6


@each_set
def test_every_call_takes_it(net, typical):
    rates, hours = zip(*EXPECTED[typical], strict=True)
    shares = ppr.evaluate(net, typical=typical).component
    assert shares.saifi.tolist() == pytest.approx(rates)
    assert (shares.saidi_h / shares.saifi).tolist() == pytest.approx(hours)
    assert ppr.explain(net, "line", 0, typical=typical).fault.repair_h == hours[0]
    assert ppr.prepare(net).evaluate(typical=typical).system.saidi_h == pytest.approx(saidi_h(typical))
    longer = ppr.prepare(net, typical=typical).evaluate({"trafo.repair_time_h": hours[2] + 1})
    assert longer.system.saidi_h == pytest.approx(saidi_h(typical) + rates[2])
    assert ppr.evaluate(ppr.reduce_lv(net, typical=typical), typical=typical).system.saifi == pytest.approx(sum(rates))
    fit = ppr.calibrate(net, targets={"saifi": 2 * sum(rates)}, typical=typical)
    assert fit.net.trafo.failure_rate_per_year[0] == pytest.approx(2 * rates[2])
    renew = ppr.Measure("renew", 1, values={"failure_rate_per_km_year": 0}, among=[0])
    assert ppr.plan_investments(net, renew, 1, typical=typical).gain == pytest.approx(rates[0] * hours[0])
    ppr.add_reliability_data(net, typical=typical)
    assert ppr.evaluate(net).system.saidi_h == pytest.approx(saidi_h(typical))


@each_set
@pytest.mark.filterwarnings("error:.*not read:UserWarning")
def test_the_command_takes_it(net, typical, tmp_path, capsys):
    grid, data = str(tmp_path / "grid.json"), str(tmp_path / "data.csv")
    pp.to_json(net, grid)
    assert main(["template", grid, "-o", data, "--typical", typical]) == 0
    assert pd.read_csv(data, skiprows=1)["repair_time_h [h]"][0] == f"{EXPECTED[typical][0][1]} (typical)"
    capsys.readouterr()
    assert main(["evaluate", grid, "--data", data, "--typical", typical, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["system"]["saidi_h"] == pytest.approx(saidi_h(typical))
    assert "not read" not in printed.err


def test_a_primary_transformer_is_no_distribution_transformer(net):
    net.bus["vn_kv"] = [33, 33, 33, 11]
    assert ppr.explain(net, "trafo", 0).fault[4:6] == (0.015, 10)


@pytest.mark.parametrize("call", [ppr.evaluate, ppr.add_reliability_data])
@pytest.mark.parametrize("typical", ["RBTS 1991", None, ["rbts"]])
def test_another_name_is_refused(net, call, typical):
    with pytest.raises(ppr.ReliabilityDataError, match="give 'cineldi' or 'rbts'"):
        call(net, typical=typical)

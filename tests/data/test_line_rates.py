import pandapower as pp
import pandas as pd
import pytest

import pp_reliability as ppr


@pytest.fixture
def net():
    """An overhead line, a cable and a covered line at 20 kV, and a cable at 0.4 kV."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [20, 20, 0.4, 0.4])
    pp.create_lines_from_parameters(
        net, [0, 0, 0, 2], [1, 1, 1, 3], 1, 0.1, 0.1, 0, 1, type=["ol", "cs", "ol", "cs"], index=[7, 3, 5, 9]
    )
    net.line.loc[5, "construction"] = "covered"
    return net


def rates(net):
    return net.line.failure_rate_per_km_year.dropna().to_dict()


def test_mv_lines_get_the_rates_of_haakanas_table_1(net):
    net.line["surroundings"] = ["forest", " Open", "roadside", None]
    ppr.set_line_rates(net)
    assert rates(net) == pytest.approx({7: 7.7 / 100, 3: 0.82 / 100, 5: 0.33 / 100})


def test_arguments_come_before_the_columns(net):
    net.line["surroundings"] = "forest"
    ppr.set_line_rates(net, [9, 5], construction="overhead", surroundings="roadside")
    assert rates(net) == pytest.approx({5: 0.036, 9: 0.036})


def test_own_table(net):
    ppr.set_line_rates(net, [3, 7], surroundings="coast", rates=pd.DataFrame({"Coast": {"cable": 0.1, "overhead": 2}}))
    assert rates(net) == {3: 0.1, 7: 2}


def test_every_unknown_name_is_reported_and_nothing_is_written(net):
    net.line["surroundings"] = ["forest", "swamp", None, None]
    net.line.loc[7, "type"] = None
    with pytest.raises(ppr.ReliabilityDataError) as error:
        ppr.set_line_rates(net)
    found = {(problem.column, problem.rows) for problem in error.value.problems}
    assert found == {("construction", (7,)), ("surroundings", (3,)), ("surroundings", (5,))}
    assert "failure_rate_per_km_year" not in net.line


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"index": [3, 4]}, "row 4"),
        ({"rates": -ppr.line_rates()}, "failure_rate_per_km_year"),
        ({"rates": ppr.line_rates().drop("cable").reindex(ppr.line_rates().index)}, "row 3.*gap"),
    ],
)
def test_bad_arguments(net, arguments, message):
    with pytest.raises(ppr.ReliabilityDataError, match=message):
        ppr.set_line_rates(net, surroundings="open", **arguments)
    assert "failure_rate_per_km_year" not in net.line


def test_a_net_without_mv_lines_is_not_passed_over_in_silence(net):
    net.bus["vn_kv"] = 0.4
    with pytest.raises(ppr.ReliabilityDataError, match="no line is an MV line"):
        ppr.set_line_rates(net, surroundings="open")

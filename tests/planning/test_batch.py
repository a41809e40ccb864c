import copy

import pytest

import pp_reliability as ppr
from tests.random_grids import random_grid


@pytest.mark.parametrize("workers", [1, 2])
def test_each_grid_gets_its_rows(workers):
    nets = [random_grid(seed) for seed in range(6)]
    table = ppr.evaluate_many(iter(nets), table="component", workers=workers)
    for position, net in enumerate(nets):
        assert table[table.grid == position].saidi_h.tolist() == ppr.evaluate(net).component.saidi_h.tolist()


def test_a_simulated_row_has_its_error_and_can_be_repeated():
    net = random_grid(1)
    row = ppr.evaluate_many({"only": net}, method="simulation", years=50).iloc[0]
    again = ppr.evaluate(net, method="simulation", years=50, seed=row.seed)
    assert (row.grid, row.saifi, row.saifi_standard_error) == ("only", again.system.saifi, again.standard_error.saifi)


def test_errors_name_the_grid():
    good, bad = random_grid(1), copy.deepcopy(random_grid(1))
    bad.line["repair_time_h"] = -1.0
    with pytest.raises(ppr.ReliabilityDataError, match="Grid 'bad': line"):
        ppr.evaluate_many({"good": good, "bad": bad})
    with pytest.raises(TypeError, match="call evaluate"):
        ppr.evaluate_many(good)
    with pytest.raises(ppr.ReliabilityDataError, match="no net"):
        ppr.evaluate_many([])

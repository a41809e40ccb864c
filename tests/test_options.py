import inspect

import pytest

import pp_reliability as ppr
from tests.small_nets import feeder

SIMULATION = {"method": "simulation"}


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"depth": 0}, "depth"),
        ({"depth": 1.5}, "depth"),
        ({"depth": True}, "depth"),
        ({"method": "guess"}, "'enumeration' or 'simulation'"),
        ({"years": 100}, "cannot honour years"),
        ({"seed": 1}, "cannot honour seed"),
        ({"fault_shares": (0.7, 0.2, 0.1)}, "three_phase"),
        ({"model": "three_phase", "fault_shares": (0.7, 0.2, 0.2)}, "sum to 1"),
        ({"momentary_threshold_min": -1}, "momentary_threshold_min"),
        ({"switching_distribution": "lognormal"}, "switching_std_over_mean"),
        (SIMULATION | {"years": -5}, "years"),
        (SIMULATION | {"tolerance": 0}, "tolerance"),
        (SIMULATION | {"min_years": 50, "max_years": 10}, "min_years"),
        (SIMULATION | {"cost_durations": "mean"}, "cost_durations"),
        (SIMULATION | {"max_combinations": 10}, "max_combinations"),
        (SIMULATION | {"sampler": "transition", "mttf_volatility": 0.2}, "constant rates"),
        (SIMULATION | {"sampler": "transition", "switching_distribution": "exponential"}, "switching times"),
        (SIMULATION | {"years": 10, "horizon_years": 4, "mttf_drift": 0.1}, "whole horizons"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_an_error(options, named):
    with pytest.raises(ValueError, match=named):
        ppr.evaluate(feeder(), **options)


def test_a_misspelt_option_gets_a_hint():
    with pytest.raises(TypeError, match="Did you mean 'depth'"):
        ppr.evaluate(feeder(), deph=2)


def test_every_option_is_keyword_only_and_documented():
    _, *options = inspect.signature(ppr.evaluate).parameters.values()
    assert {option.kind for option in options} == {inspect.Parameter.KEYWORD_ONLY}
    assert [option.name for option in options if option.name not in ppr.evaluate.__doc__] == []

"""Figures that others have published. A figure is given as text, and must be met to its last digit."""

from functools import cache

import pytest

import pp_reliability as ppr
from pp_reliability.grids.draft import Draft


def printed(figure):
    # The margin lets an exact half round either way.
    return pytest.approx(float(figure), abs=0.5001 * 10 ** -len(figure.partition(".")[2]), rel=0)


@cache
def rbts(bus, case):
    return ppr.evaluate(getattr(ppr.grids, f"rbts_bus{bus}")(case), strict=True)


# Allan et al. 1991 and Billinton & Jonnavithula 1996, as quoted by Extended-RELRAD and Reability-Evaluator.
@pytest.mark.parametrize(
    ("bus", "case", "figures"),
    [
        (2, "B", {"saidi_h": "22.50"}),
        (2, "E", {"saifi": "0.248", "saidi_h": "0.77", "caidi_h": "3.08", "ens_mwh": "8.844"}),
        (2, "F", {"saidi_h": "9.93"}),
        (4, "A", {"saifi": "0.300", "saidi_h": "3.47", "caidi_h": "11.56", "ens_mwh": "54.293"}),
        (6, "A", {"saidi_h": "6.6688", "caidi_h": "6.6247"}),
    ],
)
def test_rbts_indices(bus, case, figures):
    assert rbts(bus, case).system[list(figures)].to_dict() == {name: printed(text) for name, text in figures.items()}


def test_bus6_figures_that_are_not_met_to_the_last_digit():
    """SAIFI lies on the edge between 1.0066 and 1.0067. Nobody has explained the 0.24 % in ENS."""
    assert rbts(6, "A").system.saifi == pytest.approx(1.0067, abs=1e-4)
    assert rbts(6, "A").system.ens_mwh == pytest.approx(72.81531, rel=0.003)


# The output of Extended-RELRAD for cases A to F.
@pytest.mark.parametrize(
    ("bus", "figures"), [(2, "37.75 231.26 43.82 67.29 8.84 149.19"), (4, "54.29 374.09 74.01 88.40 12.74 225.99")]
)
def test_rbts_energy_in_every_case(bus, figures):
    assert [rbts(bus, case).system.ens_mwh for case in "ABCDEF"] == [printed(text) for text in figures.split()]


def test_cost_per_kwh_of_the_bus2_feeders():
    """Billinton & Wang 1998, Table 3. Their loads are not the standard ones, but F2's two keep their proportion."""
    assert rbts(2, "A").feeder.iear["F2"] == pytest.approx(6.72435, rel=1e-3)


def bus5_of_myhre():
    net = ppr.grids.rbts_bus5()
    net.switch = net.switch[net.switch.protection != "fuse"]
    net.trafo["failure_rate_per_year"] = 0.0
    return net


def test_bus5_without_fuses_and_transformer_faults():
    """Myhre's figures, as quoted by RELRAD-software."""
    system = ppr.evaluate(bus5_of_myhre(), strict=True).system
    assert [system.saifi, system.saidi_h, system.caidi_h] == [printed("0.4626"), printed("0.932"), printed("2.0147")]
    assert system.ens_mwh == printed("10.3164")


def textbook_feeder(disconnectors, fuse_success, transfer_probability):
    """The four-lateral feeder of Billinton & Allan, with the data of the reliability course in RelDist.jl."""
    wire = {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.1, "c_nf_per_km": 0.0, "max_i_ka": 1.0}
    draft = Draft("textbook")
    start = draft.bus("supply", 11, (0, 0))
    draft.source("supply", start)

    def switch(bus, element, protection, et="l", **cells):
        draft.switch("", bus, element, et, protection, switching_time_h=0.5, **cells)

    for name, main_km, lateral_km, p_mw, customers in zip(
        "ABCD", (2, 1, 3, 2), (1, 3, 2, 1), (5, 4, 3, 2), (1000, 800, 700, 500), strict=True
    ):
        joint, end = draft.bus(name, 11, (0, 0)), draft.bus(name, 11, (0, 0))
        main = draft.line(name, start, joint, main_km, failure_rate_per_km_year=0.1, repair_time_h=4, **wire)
        lateral = draft.line(name, joint, end, lateral_km, failure_rate_per_km_year=0.2, repair_time_h=2, **wire)
        if name == "A" or disconnectors:
            switch(start, main, "breaker" if name == "A" else "none")
        if fuse_success:
            switch(joint, lateral, "fuse", trip_probability=fuse_success)
        elif disconnectors:
            switch(joint, lateral, "none")
        draft.load(name, end, p_mw, customers=customers, sector="residential")
        start = joint
    reserve = draft.bus("reserve", 11, (0, 0))
    draft.source("reserve", reserve)
    switch(start, reserve, "none", et="b", closed=False, transfer_probability=transfer_probability)
    return draft.build()


@pytest.mark.parametrize(
    ("design", "rates", "hours", "ens_mwh"),
    [
        # Sums by hand. The main sections fail 0.2, 0.1, 0.3 and 0.2 times a year, the laterals 0.2, 0.6, 0.4 and 0.2.
        ((False, None, 0), [2.2] * 4, [6.0] * 4, 84.0),
        ((False, 1, 0), [1.0, 1.4, 1.2, 1.0], [3.6, 4.4, 4.0, 3.6], 54.8),
        ((True, 1, 0), [1.0, 1.4, 1.2, 1.0], [1.5, 2.65, 3.3, 3.6], 35.2),
        ((True, 1, 1), [1.0, 1.4, 1.2, 1.0], [1.5, 1.95, 2.25, 1.5], 25.05),
        ((True, 1, 0.6), [1.0, 1.4, 1.2, 1.0], [1.5, 2.23, 2.67, 2.34], 29.11),
        # The solution of NTNU's course, in RelDist.jl.
        ((True, 0.9, 0), [1.12, 1.48, 1.3, 1.12], [1.56, 2.69, 3.35, 3.66], 35.93),
        ((True, None, 1), [2.2] * 4, [2.1, 2.35, 2.75, 2.1], 32.35),
    ],
)
def test_textbook_feeder(design, rates, hours, ens_mwh):
    result = ppr.evaluate(textbook_feeder(*design), strict=True)
    assert list(result.load.interruptions_per_year) == pytest.approx(rates)
    assert list(result.load.outage_h_per_year) == pytest.approx(hours)
    assert result.system.ens_mwh == pytest.approx(ens_mwh)

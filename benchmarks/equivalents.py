"""The speed and the accuracy of LV equivalents. Errors are the worst of all cases, in per cent.

``python -m benchmarks.equivalents`` runs the trials of accuracy at full size, which takes about ten minutes.
"""

import warnings
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as networks

import pp_reliability as ppr
from benchmarks.timing import best_time_s
from tests.equivalents.nets import alone
from tests.equivalents.towns import tied_town
from tests.random_grids import random_grid

SIMBENCH = ("rural", "semiurb", "urban", "comm")
INDICES = ["saifi", "saidi_h", "ens_mwh", "ecost"]
SURE_PERCENT, MOST_YEARS = 1.25, 20_000_000  # the standard error at which a spread is known well enough
LV_CABLE, MV_CABLE = "NAYY 4x150 SE", "NA2XS2Y 1x185 RM/25 12/20 kV"


def reduce_over_runpp(net=None, *, repeats=3):
    """The time to reduce a grid with uneven customer counts and mixed sectors, by default one of over 10,000 buses."""
    net = _with_customers(_simbench("urban") if net is None else net)
    assert _error_after_json(net) < 0.1
    pp.runpp(net)
    return best_time_s(lambda: ppr.reduce_lv(net), repeats) / best_time_s(lambda: pp.runpp(net), 3 * repeats)


def real_grids_error(names=SIMBENCH):
    """``lv_schutterwald``, the same on an open MV ring, and SimBench's grids with each LV grid tied to the next."""
    nets = [networks.lv_schutterwald(), _on_a_ring(networks.lv_schutterwald())]
    nets += [_with_ties(_simbench(name)) for name in names]
    return max(_error_after_json(_with_customers(net)) for net in nets)


def towns_error(case="plain", count=70):
    """Random MV grids with tied LV grids, stuck devices and unprotected transformers; or with islands or limits."""
    errors, areas = [], []
    for seed in range(count):
        phases = case == "plain" and seed % 2 == 1
        options = {"limits": "auto" if case == "limits" else None, "model": "three_phase" if phases else "single_line"}
        size = (3, 14 if case == "limits" else 40)
        net = tied_town(seed, size=size, phases=phases, units=case == "islands", meshed=seed % 3 == 0)
        reduced = ppr.reduce_lv(net, **options)
        errors.append(_error(ppr.evaluate(reduced, **options).system, ppr.evaluate(net, **options).system))
        areas += reduced.lv_reduction[["reduced", "buses", "buses_kept"]].to_numpy(int).tolist()
    done, buses, kept = np.sum(areas, axis=0)
    print(f"  {case}: {done} of {len(areas)} areas reduced, {kept} of {buses} LV buses kept")
    return max(errors)


def spread_error(count=70):
    """The yearly standard deviations. Both nets are simulated, for longer where a few rare years decide."""
    errors, standard_errors = np.hstack([_differences(seed)[:2] for seed in range(count)])
    print(f"  {len(errors)} figures, with standard errors of up to {standard_errors.max():.2g} %")
    return errors.max()


def risk_error_points(count=70):
    """CEMI and CELID, in percentage points. Each has a standard error of up to 0.35."""
    return max(max(_differences(seed)[2]) for seed in range(count))


@cache
def _differences(seed):
    """Of a small grid of any kind as one equivalent, and now and then of a town whose areas keep only some faults:
    in the standard deviations, the standard errors of these, and in CEMI and CELID."""
    model = {"model": "three_phase" if seed % 2 else "single_line", "limits": None}
    small = random_grid(seed, phases=bool(seed % 2), temporary=seed % 3 == 0, meshed=seed % 4 < 2)
    cases = [(alone(ppr.equivalent(small, **model)), small, 100_000)]
    if seed % 10 == 0:
        town = tied_town(seed, size=(60, 120), grids=2)
        cases.append((ppr.reduce_lv(town, limits=None), town, 40_000))
    errors, standard_errors, points = [], [], []
    for *nets, years in cases:
        results = [ppr.evaluate(net, method="simulation", years=years, seed=seed, **model) for net in nets]
        points.append(100 * np.abs(_shares(results[0].risk) - _shares(results[1].risk)).max())
        while (spread := _spread(*results))[1].max() > SURE_PERCENT and years < MOST_YEARS:
            years = min(int(1.5 * years * (spread[1].max() / SURE_PERCENT) ** 2), MOST_YEARS)
            results = [ppr.evaluate(net, method="simulation", years=years, seed=seed, **model) for net in nets]
        errors += spread[0].tolist()
        standard_errors += spread[1].tolist()
    return errors, standard_errors, points


def _spread(ours, full):
    """How far the standard deviations differ, and the standard errors of that, in per cent."""
    found, expected = ours.annual[INDICES], full.annual[INDICES]
    standard_errors = 50 * np.sqrt((found.kurt() + expected.kurt() + 4) / ours.years)
    return (100 * (found.std() / expected.std() - 1).abs()).fillna(0), standard_errors.fillna(0)


def _shares(risk):
    long = [share(hours) for share in (risk.celid_s, risk.celid_t) for hours in (2, 8)]
    return np.array([*map(risk.cemi, (1, 2, 4)), *long])


def _error(found, expected):
    return 100 * float(((found - expected).abs() / expected.clip(1e-12))[INDICES].max())


def _error_after_json(net):
    reduced = ppr.reduce_lv(net, limits=None)
    assert len(reduced.bus) < len(net.bus) / 10
    profiles = reduced.pop("profiles", {}).get("load")  # they would take minutes to write
    read = pp.from_json_string(pp.to_json(reduced))
    read["profiles"] = {} if profiles is None else {"load": profiles}
    print(f"  {len(read.bus):,} of {len(net.bus):,} buses")
    return _error(ppr.evaluate(read, limits=None).system, ppr.evaluate(net, limits=None).system)


def _simbench(name):
    import simbench

    return simbench.get_simbench_net(f"1-MVLV-{name}-all-0-sw")


def _with_customers(net):
    rng, count = np.random.default_rng(0), len(net.load)
    sectors = rng.choice(ppr.DamageFunctions.default().sectors, count)
    ppr.set_reliability(net, "load", customers=rng.integers(1, 60, count), sector=sectors)
    return net


def _with_ties(net):
    ends = net.bus[net.bus.vn_kv < 1].groupby("subnet").sample(1, random_state=0).index.to_numpy()
    lines = pp.create_lines(net, ends[:-1], ends[1:], 0.1, LV_CABLE)
    pp.create_switches(net, ends[:-1], lines, "l", closed=False)
    return net


def _on_a_ring(net):
    source = pp.create_bus(net, 20.0)
    ring = [source, *net.ext_grid.bus, source]
    net.ext_grid = net.ext_grid.head(1).assign(bus=source)
    lines = pp.create_lines(net, ring[:-1], ring[1:], 1.0, MV_CABLE)
    pp.create_switches(net, ring[:-1], lines, "l", closed=np.arange(len(lines)) != 7)
    return net


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for case, count in (("plain", 70), ("islands", 20), ("limits", 10)):
        print(f"Towns, {case}: {towns_error(case, count):.2g}", flush=True)
    for trial in (real_grids_error, spread_error, risk_error_points):
        print(f"{trial.__name__}: {trial():.2g}", flush=True)

"""The study of Ndawula et al. on our own suburban grids: an LV grid as one component, 48 of them in an MV grid, and
the three-phase model beside the single-line one. The paper gives no network data, so only its method is repeated."""

import time

import pandas as pd

import pp_reliability as ppr

SHOWN = ["saifi", "saidi_h", "aens_kwh"]
THREE_PHASE = {"model": "three_phase"}
SIMULATION = {"method": "simulation", "years": 200_000, "seed": 1}


def timed(function, net, **options):
    function(net, **options)  # the first call loads the compiled code
    start = time.perf_counter()
    return function(net, **options), time.perf_counter() - start


def show(title, table):
    print("", title, table.to_string(float_format="{:.4g}".format, na_rep="-"), sep="\n")


lv = ppr.grids.suburban_lv()
eq, derive_s = timed(ppr.equivalent, lv, **THREE_PHASE)
print(f"{eq}\nDerived in {derive_s:.2f} s. For its own grid the paper finds 1.555 a year and 0.588 h, in 2.5 hours.")

# The equivalent alone, on a supply that never fails.
single = ppr.grids.suburban_lv()
for table in ("line", "trafo", "switch", "load"):
    single[table] = single[table].iloc[:0].copy()
single.bus = single.bus.loc[single.ext_grid.bus]
ppr.attach_equivalent(single, single.ext_grid.bus[0], eq)

# Depth 3 leaves out less than a part in a million here, so it stands for the true means.
exact = ppr.evaluate(lv, depth=2, **THREE_PHASE)
exact = (exact.system + exact.left_out)[SHOWN]
means, years = {}, {}
for name, net, depth in (("original", lv, None), ("depth 1", lv, 1), ("depth 2", lv, 2), ("equivalent", single, None)):
    simulated, simulation_s = timed(ppr.evaluate, net, depth=depth, **SIMULATION, **THREE_PHASE)
    row = {**simulated.system[SHOWN], "± SAIDI": simulated.standard_error.saidi_h, "simulation, s": simulation_s}
    if name != "original":
        enumerated, row["enumeration, s"] = timed(ppr.evaluate, net, depth=depth, **THREE_PHASE)
        row["states"] = enumerated.state_count
        row |= {
            f"error of {index}, %": error for index, error in (100 * (enumerated.system[SHOWN] / exact - 1)).items()
        }
    means[name], years[name] = row, simulated.annual[SHOWN]
show("The LV grid: simulated means, and the errors of the enumerated ones", pd.DataFrame(means))
print("The paper's equivalent is off by 1.9 % in SAIFI, 3.7 % in SAIDI and 1.5 % in ENS.")
spread = {name: annual.describe([0.5, 0.9, 0.99]).loc[["std", "50%", "90%", "99%"]] for name, annual in years.items()}
show("The distribution of a year's indices", pd.concat(spread, axis=1).T.swaplevel().loc[SHOWN])

mv = ppr.grids.suburban_mv()
show("The MV grid: in full, with equivalents, and lumped", ppr.compare_reductions(mv).loc[[*SHOWN, "ecost"]])
rows = {}
for name, net in (("full", mv), ("equivalents", ppr.reduce_lv(mv)), ("lumped", ppr.reduce_lv(mv, lumped=True))):
    result, seconds = timed(ppr.evaluate, net, **SIMULATION | {"years": 5000})
    rows[name] = {"buses": len(net.bus), **result.annual[SHOWN].std().add_prefix("std of "), "seconds": seconds}
show("5,000 simulated years of each", pd.DataFrame(rows).T)

show("The two models of the LV grid", ppr.compare_models(lv).system.loc[[*SHOWN, "ecost"]])
print(
    "Here the three-phase model gives the lower figures, as a fuse spares the customers on the other phases.\n"
    "The paper reports the opposite, but does not say how its two models differ in components or protection."
)

"""One study for each of several grids, on two cores. Pass client= instead of workers= for a Dask cluster."""

import pp_reliability as ppr

nets = {"Bus 2": ppr.grids.rbts_bus2(), "Bus 4": ppr.grids.rbts_bus4(), "Bus 6": ppr.grids.rbts_bus6()}
table = ppr.evaluate_many(nets, method="simulation", years=20_000, seed=1, workers=2)
print(table[["grid", "saifi", "saidi_h", "saidi_h_standard_error", "ens_mwh"]].round(3))

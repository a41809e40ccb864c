"""RBTS Bus 2 without units, with microgrids and with storage, beside Table 7.6 of Alkuhayli's thesis."""

import pandas as pd

import pp_reliability as ppr

INDICES = ["saifi", "saidi_h", "ens_mwh"]
THESIS = {"none": (0.2094, 0.8631, 8.400), "microgrids": (0.1934, 0.8512, 8.195), "storage": (0.1875, 0.8449, 7.999)}

nets = {case: ppr.grids.rbts_bus2_microgrids(case) for case in THESIS}
nets["back-up"] = backed = ppr.grids.rbts_bus2_microgrids("storage")
ppr.set_reliability(backed, "sgen", backed.sgen.unit_model == "gas_turbine", backup=True, backup_time_h=0.0)

results = {case: ppr.evaluate(net, method="simulation", years=100_000, seed=1) for case, net in nets.items()}
columns = {
    "ours": pd.DataFrame({case: result.system[INDICES] for case, result in results.items()}).T,
    "standard error": pd.DataFrame({case: result.standard_error[INDICES] for case, result in results.items()}).T,
    "thesis": pd.DataFrame(THESIS, INDICES).T,
}
print(pd.concat(columns, axis=1).to_string(float_format="{:.4f}".format, na_rep="-"))
print("""
In the last row the gas turbines also run outside their schedule, which the thesis describes but does not compute.
docs/microgrids.md says why the other rows differ from the thesis.""")

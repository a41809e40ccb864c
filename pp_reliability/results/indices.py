"""From yearly sums to the indices of IEEE 1366, for loads, groups and the system."""

import numpy as np
import pandas as pd

from pp_reliability.data.columns import COMPONENT_TABLES
from pp_reliability.data.profiles import HOURS_PER_YEAR
from pp_reliability.network.model import Model
from pp_reliability.results.totals import COST, COUNT, ENERGY, HOURS, MOMENTARY

INDICES = pd.Index(["saifi", "saidi_h", "caidi_h", "asai", "maifi", "ens_mwh", "aens_kwh", "ecost", "iear"])
LOAD_COLUMNS = ("interruptions_per_year", "outage_h_per_year", "momentary_per_year", "ens_mwh", "ecost")


def ratio(above: np.ndarray, below: np.ndarray | float, out: np.ndarray | None = None) -> np.ndarray:
    """A quotient that is 0 where there is nothing to divide by: no interruption has a mean length of 0."""
    out = np.zeros(np.shape(above)) if out is None else out
    return np.divide(above, below, out=out, where=np.asarray(below) != 0)


def indices(sums: np.ndarray, customers: np.ndarray | float) -> np.ndarray:
    """[index, ...] from sums [column, ...] whose counts and hours are weighted by customers."""
    table = np.zeros((len(INDICES), *sums.shape[1:]))
    saifi, saidi_h, caidi_h, asai, maifi, ens_mwh, aens_kwh, ecost, iear = (table[i, ...] for i in range(len(table)))
    per_customer = ratio(np.ones(np.shape(customers)), customers)
    np.multiply(sums[COUNT], per_customer, out=saifi)
    np.multiply(sums[HOURS], per_customer, out=saidi_h)
    np.multiply(sums[MOMENTARY], per_customer, out=maifi)
    np.multiply(sums[ENERGY], 1000 * per_customer, out=aens_kwh)
    np.multiply(saidi_h, -1 / HOURS_PER_YEAR, out=asai)
    asai += 1
    ens_mwh[...], ecost[...] = sums[ENERGY], sums[COST]
    ratio(saidi_h, saifi, out=caidi_h)
    ratio(ecost, ens_mwh, out=iear)
    iear /= 1000
    return table


def group_sums(part: np.ndarray, weight: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """[column, group]: counts and hours times ``weight``, energy and cost as they are."""
    return np.array([np.bincount(group, part[:, c] * weight if c < ENERGY else part[:, c], count) for c in range(5)])


def system_indices(model: Model, part: np.ndarray) -> pd.Series:
    customers = model.parts["customers"]
    sums = np.concatenate([customers @ part[:, :ENERGY], part[:, ENERGY:].sum(axis=0)])
    return pd.Series(indices(sums, customers.sum()), INDICES, name="system")


def group_indices(model: Model, part: np.ndarray, group: np.ndarray, names: list[str], title: str) -> pd.DataFrame:
    """The system indices of each group that has loads, with its customers and mean demand."""
    customers = np.bincount(group, model.parts["customers"], len(names))
    demand_mw = np.bincount(group, model.parts["demand_mw"], len(names))
    table = indices(group_sums(part, model.parts["customers"], group, len(names)), customers)
    used = np.bincount(group, minlength=len(names)) > 0
    index = pd.Index(np.array(names, object)[used], name=title)
    return pd.DataFrame(np.vstack([table, customers, demand_mw]).T[used], index, [*INDICES, "customers", "demand_mw"])


def row_count(model: Model) -> int:
    return sum(map(len, model.load_index.values()))


def shares_of(amounts: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Each member's share of its group's amount; equal shares where that is 0. Group -1 is a group like any."""
    total = np.bincount(group + 1, amounts)[group + 1]
    return np.where(total > 0, ratio(amounts, total), 1 / np.bincount(group + 1)[group + 1])


def part_shares(model: Model) -> np.ndarray:
    """Each part's weight in the counts and hours of its load: its share of the customers."""
    return shares_of(model.parts["customers"], model.parts["row"])


def by_table(model: Model, table: str, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """One load table's rows of arrays that run through both, with NaN for the loads that are left out."""
    counted = np.bincount(model.parts["row"], minlength=row_count(model)) > 0
    start = 0 if table == "load" else len(model.load_index["load"])
    rows = slice(start, start + len(model.load_index[table]))
    cells = {name: np.where(counted[rows], values[rows], np.nan) for name, values in columns.items()}
    return pd.DataFrame(cells, model.load_index[table].copy())


def load_indices(model: Model, part: np.ndarray, table: str) -> pd.DataFrame:
    sums = group_sums(part, part_shares(model), model.parts["row"], row_count(model))
    feeder = np.full(row_count(model), None)
    feeder[model.parts["row"]] = np.array(model.feeders, object)[model.part_feeder]
    named = list(zip(LOAD_COLUMNS, sums, strict=True))
    named.insert(2, ("mean_duration_h", ratio(sums[HOURS], sums[COUNT])))
    return by_table(model, table, dict([*named, ("feeder", feeder)]))


def component_keys(model: Model, chosen: np.ndarray | slice = slice(None)) -> dict[str, np.ndarray]:
    components = model.components[chosen]
    return {
        "element": np.array(COMPONENT_TABLES, object)[components["table"]],
        "index": model.elements.labels(components["table"], components["row"]),
    }


def by_element(model: Model, component: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up the totals of parallel units. Returns the first component of each of the net's rows, and its totals."""
    element = model.element_of_component
    first = np.unique(element, return_index=True)[1]
    if len(first) == len(element):
        return first, component
    return first, np.column_stack([np.bincount(element, column) for column in component.T])


def component_shares(model: Model, component: np.ndarray) -> pd.DataFrame:
    first, sums = by_element(model, component)
    table = dict(zip(INDICES, indices(sums.T, model.parts["customers"].sum()), strict=True))
    additive = {name: table[name] for name in ("saifi", "saidi_h", "maifi", "ens_mwh", "ecost", "iear")}
    return pd.DataFrame(component_keys(model, first) | additive)

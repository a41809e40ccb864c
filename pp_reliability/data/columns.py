"""The one definition of every column that the package reads. Checks, workbooks and docs follow from it."""

import math
from dataclasses import dataclass
from typing import Literal

PROTECTION_KINDS = ("none", "breaker", "recloser", "fuse")
DISTRIBUTIONS = ("exponential", "lognormal", "weibull", "fixed")
UNIT_MODELS = ("fixed", "pv", "wind", "gas_turbine")

LOAD_TABLES = ("load", "asymmetric_load")
GENERATOR_TABLES = ("gen", "sgen")
UNIT_TABLES = (*GENERATOR_TABLES, "storage")
TRAFO_TABLES = ("trafo", "trafo3w")
BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
}
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's et
RATED_PER_UNIT = (*TRAFO_TABLES, "bus", "switch", "impedance", "ext_grid", *UNIT_TABLES)
FAILING_TABLES = ("line", *RATED_PER_UNIT)
COMPONENT_TABLES = (*FAILING_TABLES, "load")  # a load fails if it is an LV equivalent

# Beyond these a value is a slip or a placeholder. They lie far above any real one.
_HIGHEST = {"1/year": 1e4, "1/(km·year)": 1e4, "h": 1e5, "s": 1e5, "m/s": 1e3}
_NEVER_H = 1e9  # a wait may be so long that it stands for "never"
_POWERS = ("p_mw", *(f"p_{phase}_mw" for phase in "abc"), *(f"q_{phase}_mvar" for phase in "abc"))
PANDAPOWER_RANGES = {
    "vn_kv": (0.0, 2000.0),
    "length_km": (0.0, 1e4),
    "parallel": (0.0, 1e3),
    "scaling": (-1e6, 1e6),
    **dict.fromkeys(_POWERS, (-1e6, 1e6)),
}
HIGHEST_FACTOR = 1e6

Kind = Literal["number", "flag", "choice", "phases", "text"]


@dataclass(frozen=True)
class Column:
    """A column of one or more pandapower tables.

    ``default`` fills an empty cell. It is None where the value depends on the element or the cell may stay
    empty; ``if_empty`` then says what happens.
    """

    name: str
    tables: tuple[str, ...]
    kind: Kind
    unit: str
    meaning: str
    default: float | bool | str | None = None
    if_empty: str = ""
    choices: tuple[str, ...] = ()
    lowest: float = 0.0
    highest: float = math.nan  # by default that of its unit

    def __post_init__(self) -> None:
        if math.isnan(self.highest):
            object.__setattr__(self, "highest", _HIGHEST.get(self.unit, math.inf))

    @property
    def dtype(self) -> str:
        """Nullable types only: a plain bool column breaks pandapower's ``create_*`` and ``merge_nets``."""
        return {"number": "float64", "flag": "boolean"}.get(self.kind, "string")


# fmt: off
COLUMNS = (
    Column("failure_rate_per_km_year", ("line",), "number", "1/(km·year)",
           "Permanent faults of one circuit", if_empty="typical for its voltage and type"),
    Column("failure_rate_per_year", RATED_PER_UNIT, "number", "1/year",
           "Permanent faults of one unit", if_empty="typical for a transformer; anything else never fails"),
    Column("temporary_rate_per_km_year", ("line",), "number", "1/(km·year)",
           "Faults that vanish once they are switched off", 0.0),
    Column("temporary_rate_per_year", RATED_PER_UNIT, "number", "1/year",
           "Faults that vanish once they are switched off", 0.0),
    Column("repair_time_h", FAILING_TABLES, "number", "h",
           "Mean time from the fault to the end of repair", if_empty="typical"),
    Column("repair_distribution", FAILING_TABLES, "choice", "",
           "How repair times scatter about their mean", "exponential", choices=DISTRIBUTIONS),
    Column("repair_std_h", FAILING_TABLES, "number", "h",
           "Standard deviation of a lognormal or Weibull repair time", if_empty="half the mean"),
    Column("all_phases_off", FAILING_TABLES, "flag", "",
           "Its repair needs all phases switched off", False),
    Column("adverse_share", FAILING_TABLES, "number", "",
           "Share of its faults that fall in adverse weather", highest=1.0,
           if_empty="0.5 for an overhead line; anything else ignores the weather"),
    Column("crew_area", COMPONENT_TABLES, "text", "",
           "Whose crews repair it", if_empty="an error if `crews` are given by area"),
    Column("maintenance_per_year", FAILING_TABLES, "number", "1/year",
           "Planned outages of one circuit or unit", 0.0),
    Column("maintenance_time_h", FAILING_TABLES, "number", "h",
           "Length of a planned outage", if_empty="an error if it has planned outages"),
    Column("common_mode", FAILING_TABLES, "text", "",
           "Name of a group that also fails together", if_empty="in no group"),
    Column("common_mode_rate_per_year", FAILING_TABLES, "number", "1/year",
           "Faults of its whole group", if_empty="that of the group's other members"),
    Column("search_h_per_km", ("line",), "number", "h/km",
           "Time to patrol it in search of a fault", 0.0, highest=1e3),
    Column("phases", ("line",), "phases", "",
           "The phases that the line carries", "abc"),
    Column("feeder_name", ("line",), "text", "",
           "Name of the feeder that starts with this line", if_empty="`line` and its index"),
    Column("protected", (*TRAFO_TABLES, "impedance"), "flag", "",
           "A transformer has its own protection on every side", if_empty="True, but not for a line regulator"),
    Column("protection", ("switch",), "choice", "",
           "Kind of protective device", choices=PROTECTION_KINDS,
           if_empty="from `net.protection`, else from `type`, else none or assumed"),
    Column("switching_time_h", ("switch",), "number", "h",
           "Time from the fault until it can be operated", if_empty="0.1 if remote, else 1", highest=_NEVER_H),
    Column("remote_controlled", ("switch",), "flag", "",
           "Chooses the switching time where that is empty", if_empty="True for breakers and reclosers above 1 kV"),
    Column("fault_indicator", ("switch",), "flag", "",
           "Shows whether a fault has passed it", if_empty="True if it is protective or remote-controlled"),
    Column("trip_probability", ("switch",), "number", "",
           "Chance that a protective device opens when it should", 1.0, highest=1.0),
    Column("transfer_probability", ("switch",), "number", "",
           "Chance that an open switch can take load", 1.0, highest=1.0),
    Column("single_pole", ("switch",), "flag", "",
           "Opens only the faulted phases", if_empty="True for fuses"),
    Column("reclose_time_s", ("switch",), "number", "s",
           "Dead time of a recloser", if_empty="2"),
    Column("fuse_saving", ("switch",), "flag", "",
           "The recloser clears temporary faults before the fuses behind it blow", True),
    Column("customers", LOAD_TABLES, "number", "",
           "Number of customers", 1.0, highest=1e9),
    Column("sector", LOAD_TABLES, "text", "",
           "Chooses the damage function", "residential"),
    Column("load_factor", LOAD_TABLES, "number", "",
           "Mean demand over `p_mw * scaling`", if_empty="its profile's mean if it has one, else 1",
           highest=HIGHEST_FACTOR),
    Column("profile", (*LOAD_TABLES, *GENERATOR_TABLES), "text", "",
           "Name of its demand profile, or of a generator's output over its capacity",
           if_empty="constant demand; a generator follows its `unit_model`"),
    Column("priority", LOAD_TABLES, "number", "",
           "When power falls short, the lowest is shed first", 0.0, lowest=-1e12, highest=1e12),
    Column("phase", ("load",), "phases", "",
           "The phases that the load needs", "abc"),
    Column("grid_forming", UNIT_TABLES, "flag", "",
           "Can run an island", False),
    Column("island_time_h", UNIT_TABLES, "number", "h",
           "Time from the fault until its island can run; 0 is without a break", if_empty="1", highest=_NEVER_H),
    Column("unit_model", GENERATOR_TABLES, "choice", "",
           "What it can give to an island in each hour", if_empty="fixed", choices=UNIT_MODELS),
    Column("insolation_series", GENERATOR_TABLES, "text", "",
           "PV: name of a series with one value a month, in kWh/m² a day", if_empty="Alkuhayli's, 5.5 to 11.4"),
    Column("pv_std", GENERATOR_TABLES, "number", "",
           "PV: standard deviation of the output, over the capacity", if_empty="0.1", highest=1.0),
    Column("wind_mean_m_s", GENERATOR_TABLES, "number", "m/s",
           "Wind: mean speed", if_empty="4.05"),
    Column("wind_std_m_s", GENERATOR_TABLES, "number", "m/s",
           "Wind: standard deviation of the speed", if_empty="2.7"),
    Column("cut_in_m_s", GENERATOR_TABLES, "number", "m/s",
           "Wind: speed at which the turbine starts", if_empty="2.5"),
    Column("rated_m_s", GENERATOR_TABLES, "number", "m/s",
           "Wind: speed at which it gives its capacity", if_empty="10.55"),
    Column("cut_out_m_s", GENERATOR_TABLES, "number", "m/s",
           "Wind: speed above which it stops", if_empty="22.22"),
    Column("runs_from_h", GENERATOR_TABLES, "number", "h",
           "Gas turbine: time of day at which it starts", if_empty="16", highest=24.0),
    Column("runs_until_h", GENERATOR_TABLES, "number", "h",
           "Gas turbine: time of day at which it stops", if_empty="21", highest=24.0),
    Column("backup", GENERATOR_TABLES, "flag", "",
           "Gas turbine: also runs outside its schedule when an island needs it", if_empty="True"),
    Column("backup_time_h", GENERATOR_TABLES, "number", "h",
           "Gas turbine: time from the fault until it runs as back-up", if_empty="0", highest=_NEVER_H),
    Column("one_way_efficiency", ("storage",), "number", "",
           "Share of the energy that charging keeps, and likewise discharging", if_empty="1", highest=1.0),
    Column("soc_series", ("storage",), "text", "",
           "Name of a series of its charge over `max_e_mwh`, read at the fault", if_empty="`soc_percent`, else full"),
)
# fmt: on

BY_NAME = {column.name: column for column in COLUMNS}
TABLES = tuple(dict.fromkeys(table for column in COLUMNS for table in column.tables))


def columns_of(table: str) -> dict[str, Column]:
    """The columns that ``table`` can carry, by name."""
    return {column.name: column for column in COLUMNS if table in column.tables}

"""Pictures of a result. Each function returns its matplotlib figure; all but ``compare`` can draw into your ``ax``."""

from pp_reliability.report.charts import compare, convergence, distribution, exceedance, load_risk, worst_components
from pp_reliability.report.maps import contributions, grid, restoration

__all__ = [
    "compare",
    "contributions",
    "convergence",
    "distribution",
    "exceedance",
    "grid",
    "load_risk",
    "restoration",
    "worst_components",
]

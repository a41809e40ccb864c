"""Finds and reads the source data of the bundled grids."""

import tomllib
from pathlib import Path
from typing import Any

FORMAT = 1


def read_source(name: str) -> dict[str, Any]:
    """The content of ``<name>.toml``: from the package if it was installed from a wheel, else from the checkout."""
    here = Path(__file__).resolve().parent
    folder = here / "data" if (here / "data").is_dir() else here.parents[1] / "grids"
    path = folder / f"{name}.toml"
    source = tomllib.loads(path.read_text(encoding="utf-8"))
    if source["format"] != FORMAT:
        raise ValueError(f"{path} has format {source['format']}, not {FORMAT}. Install pp-reliability again.")
    return source

"""Writes images/map.png: the picture of examples/map_and_report.py, in 256 colours to keep the file small."""

import contextlib
import runpy
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        runpy.run_path(str(DOCS.parent / "examples" / "map_and_report.py"))
        with Image.open("map.png") as picture:
            small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(DOCS / "images" / "map.png", optimize=True)

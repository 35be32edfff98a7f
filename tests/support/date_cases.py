"""Dates as people type them, with their EDTF and their first and last astronomical years."""

import csv
from pathlib import Path
from typing import NamedTuple


class Case(NamedTuple):
    typed: str
    edtf: str
    years: list[int]


_, *_ROWS = csv.reader(Path(__file__).with_suffix(".csv").read_text("utf-8").splitlines())
CASES = [Case(typed, edtf, [int(year) for year in years if year]) for typed, edtf, *years in _ROWS]

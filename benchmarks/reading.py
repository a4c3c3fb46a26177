"""Reading a policy file, against pandas."""

import tempfile
from pathlib import Path

from harness import Row, agree, race, report  # isort: skip
import numpy as np
import pandas as pd

import liferisk as lr

ROWS = 200_000
LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
BONUS = lr.MinimumBonus(participation=0.9, book_share=0.5)
TEMPLATE = lr.Participating(premium=1, term=10, guarantee=0, reserve_quota=0.1, bonus=BONUS)
TABLES = {"M": LAW, "F": LAW.scaled(0.7)}


def book(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "id": [f"P{row:07}" for row in range(rows)],
            "premium": random.uniform(1e3, 1e5, rows).round(2),
            "term": random.integers(5, 41, rows),
            "age": random.integers(20, 61, rows),
            "guarantee": random.choice([0.0025, 0.009, 0.0125, 0.0175, 0.0225, 0.04], rows),
            "reserve_quota": random.uniform(0.02, 0.25, rows),
            "mortality": random.choice(["M", "F"], rows),
            "region": random.choice(["north", "south", "east", "west"], rows),
        }
    )


def reading():
    frame = book(ROWS)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.csv")
        for name, written, options in (
            ("plain CSV", {}, {}),
            ("semicolons, decimal commas", {"encoding": "utf-8-sig"}, {"sep": ";", "decimal": ","}),
        ):
            frame.to_csv(path, index=False, **written, **options)
            times, (ours, theirs) = race(
                lambda: lr.read_policies(path, TEMPLATE, mortality=TABLES),
                lambda options=options: pd.read_csv(path, **options),
            )
            agree(sum(ours.column("premium")), theirs["premium"].sum(), 1e-2)
            yield Row(f"read_policies, {ROWS:,} rows, {name}, against read_csv", *times, 0.25)


SUITES = [reading]

if __name__ == "__main__":
    report(*SUITES)

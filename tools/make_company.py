"""Write the data files of examples/company. Every figure in them is made up.

python tools/make_company.py [FOLDER]
"""

import csv
import sys
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

YEAR = 2026
Row = dict[str, Any]
# The rate that was guaranteed up to each year of issue.
GUARANTEES = {2003: 3.25, 2006: 2.75, 2011: 2.25, 2016: 1.25, 2021: 0.9, 2024: 0.25, YEAR: 1.0}
COUNTS = {"endowment": 700, "savings": 400, "term": 400, "annuity": 250, "linked": 250}
# By issuer: the credit step, the spread, and the share of the pool's bonds.
ISSUERS = {
    "State": ("government", 0.002, 0.46),
    "Mortgage bank": (0, 0.004, 0.16),
    "Utility": (2, 0.008, 0.20),
    "Manufacturer": (3, 0.013, 0.15),
    "Private loan": ("unrated", 0.02, 0.03),
}
# The unit-linked policies were sold in tranches: so many years ago, each on its own mix.
TRANCHES = [(9, "fund"), (5, "fund=0.7; property=0.3"), (2, "fund=0.4; property=0.6")]
RATE = 0.028  # Near enough to the run file's curve to give the bonds plausible prices.


def death_rates(sex: str) -> np.ndarray:
    ages = np.arange(111) - (4 if sex == "F" else 0)
    return np.append(-np.expm1(-(0.0003 + 1.1e-5 * 1.108**ages))[:-1], 1.0)


def dates(
    rng: np.random.Generator, elapsed: int, term: int | None, age: int, months: Any = (1, 4, 7, 10)
) -> Row:
    """Of a policy that began `elapsed` calendar years ago, on a holder who is now about `age`."""
    issue = date(YEAR - elapsed, int(rng.choice(months)), 1)
    return {
        "sex": rng.choice(["F", "M"]),
        "birth_date": date(YEAR - age, 1, 1) + timedelta(int(rng.integers(365))),
        "issue_date": issue,
        "maturity_date": issue.replace(year=issue.year + term) if term else "",
    }


def instalments(rng: np.random.Generator, annual: float) -> Row:
    count = int(rng.choice([1, 4, 12], p=[0.6, 0.1, 0.3]))
    return {"instalment": round(annual / count, 2), "instalments_per_year": count}


def policy(rng: np.random.Generator, product: str) -> Row:
    size, entry = rng.lognormal(0, 0.5), int(rng.integers(28, 48))
    term = int(rng.choice([15, 20, 25, 30]))
    elapsed = int(rng.integers(1, min(term - 1, 26)))
    if product == "annuity":
        elapsed = int(rng.integers(0, 16))
        return dates(rng, elapsed, None, 65 + elapsed) | {"annuity": 120 * round(100 * size)}
    if product == "linked":
        elapsed, fund = TRANCHES[rng.integers(len(TRANCHES))]
        paid = 1000 * round(140 * size)
        return dates(rng, elapsed, 15, entry + elapsed, [7]) | {
            "account": round(paid * rng.lognormal(0.025 * elapsed, 0.08), 2),
            "maturity_guarantee": round(0.8 * paid),
            "fund": fund,
        }
    row = dates(rng, elapsed, term, entry + elapsed)
    if product == "term":
        insured = 10_000 * round(45 * size)
        premium = 1.25 * insured * death_rates(row["sex"])[entry : entry + term].mean() + 90
        return row | {"sum_insured": insured} | instalments(rng, premium)
    guarantee = next(rate for last, rate in GUARANTEES.items() if YEAR - elapsed <= last)
    grown = np.cumsum((1 + guarantee / 100) ** np.arange(1, term + 1))
    row["guarantee (%)"] = guarantee
    if product == "savings":
        premium = 120 * round(90 * size)
        account = round(1.03 * premium * grown[elapsed], 2)
        return row | {"account": account} | instalments(rng, premium)
    insured = 5000 * round(60 * size)
    saved = insured / grown[-1]
    return (
        row
        | {"sum_insured": insured, "reserve": round(saved * grown[elapsed], 2)}
        | {"bonus_account": round(0.004 * elapsed * saved * grown[elapsed], 2)}
        | instalments(rng, 1.1 * saved)
    )


def extract(rng: np.random.Generator) -> list[Row]:
    rows = [{"product": x, **policy(rng, x)} for x, count in COUNTS.items() for _ in range(count)]
    rows.sort(key=lambda row: row["issue_date"])
    return [{"policy_number": f"P{number:05}", **row} for number, row in enumerate(rows, 1)]


def bonds(rng: np.random.Generator, total: float, terms: list[int]) -> Iterator[Row]:
    for issuer, (step, spread, share) in ISSUERS.items():
        # Only the state borrows for the longest terms.
        own = terms if step == "government" else [term for term in terms if term <= 12]
        for term in own:
            nominal = round(total * share / len(own), -4)
            coupon = round(8 * 100 * (RATE + spread + rng.uniform(-0.008, 0.006))) / 8
            prices = (1 + RATE + spread) ** -np.arange(1.0, term + 1)
            yield {
                "name": f"{issuer} {YEAR + term}",
                "type": "Bond",
                "nominal": int(nominal),
                "coupon (%)": coupon,
                "maturity_date": date(YEAR + term, 12, 31),
                "credit_step": step,
                "book_value": int(nominal),
                "market_value": round(nominal * (coupon / 100 * prices.sum() + prices[-1])),
            }


def holding(name: str, index: str, kind: str, book: float, gain: float, income: float) -> Row:
    amounts = {"book_value": int(round(book, -4)), "market_value": int(round(book * gain, -4))}
    row = {"name": name, "type": "Holding", "index": index, "kind": kind}
    return row | amounts | {"income (%)": income}


def cash(amount: float) -> Row:
    return {"name": "Bank account", "type": "Cash", "market_value": int(round(amount, -4))}


def swaptions() -> Iterator[Row]:
    """A smooth surface in basis points, which no model of the package gives exactly."""
    for expiry in 1, 2, 5, 10, 15, 20:
        quotes = {
            f"{tenor}Y": round(79 - 0.55 * expiry - 0.6 * tenor + 2 * np.sin(expiry / 4), 1)
            for tenor in (2, 5, 10, 20)
        }
        yield {"expiry (normal volatility in bp)": f"{expiry}Y", **quotes}


def write(path: Path, title: str, rows: Iterable[Row]) -> None:
    rows = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        file.write(f"Made up: {title}\n")
        names = list(dict.fromkeys(name for row in rows for name in row))
        writer = csv.DictWriter(file, names, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main(folder: Path) -> None:
    rng = np.random.default_rng(2026)
    policies = extract(rng)
    reserves = sum(
        row.get(name, 0)
        for row in policies
        if row["product"] in ("endowment", "savings")
        for name in ("reserve", "bonus_account", "account")
    )
    pool = [
        *bonds(rng, 0.90 * reserves, [2, 4, 6, 9, 12, 16, 20, 25]),
        holding("Listed shares", "fund", "equity", 0.07 * reserves, 1.25, 2.5),
        holding("Offices", "property", "property", 0.06 * reserves, 1.2, 3.5),
        cash(0.03 * reserves),
    ]
    annuities = 13 * sum(row.get("annuity", 0) for row in policies)
    others = [
        *bonds(rng, annuities + 8e6, [3, 7, 12, 20]),
        holding("Listed shares", "fund", "equity", 3e6, 1.2, 2.5),
        holding("Private equity", "fund", "other_equity", 1e6, 1.1, 0),
        cash(7e6),
    ]
    rates = zip(death_rates("M"), death_rates("F"), strict=True)
    table = (
        {"age": age, "qx male": f"{male:.6f}", "qx female": f"{female:.6f}"}
        for age, (male, female) in enumerate(rates)
    )
    write(folder / "extract.csv", "the policies in force", policies)
    write(folder / "pool_assets.csv", "the assets behind the policies with profits", pool)
    write(folder / "other_assets.csv", "the assets outside the pool", others)
    write(folder / "life_table.csv", "yearly death rates", table)
    write(folder / "swaptions.csv", "swaptions at the money", swaptions())


if __name__ == "__main__":
    example = Path(__file__).parents[1] / "examples" / "company"
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else example)

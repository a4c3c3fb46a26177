"""Write the data files of examples/company. Every figure in them is made up.

python tools/make_company.py [FOLDER [POLICIES]]
"""

import csv
import sys
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import numpy as np

YEAR = 2026
TODAY = np.datetime64(f"{YEAR}-12-31")
Row = dict[str, Any]
# The highest rate that German insurers could guarantee, up to each year of issue.
GUARANTEES = {1999: 4.0, 2003: 3.25, 2006: 2.75, 2011: 2.25, 2014: 1.75, 2016: 1.25, 2021: 0.9}
GUARANTEES |= {2024: 0.25, YEAR: 1.0}
POLICIES = 2000
PRODUCTS = {"endowment": 0.3, "savings": 0.2, "term": 0.2, "annuity": 0.1, "linked": 0.2}
FUNDS = ["fund", "fund=0.7; property=0.3", "fund=0.4; property=0.6"]
# By kind of issuer: the credit step, the spread, and the share of the pool's bonds.
ISSUERS = {
    "State": ("government", 0.002, 0.46),
    "Mortgage bank": (0, 0.004, 0.16),
    "Utility": (2, 0.008, 0.20),
    "Manufacturer": (3, 0.013, 0.15),
    "Private loan": ("unrated", 0.02, 0.03),
}
COVERED = "Mortgage bank"
# A portfolio in which no name is large enough for the concentration charge.
WIDELY_HELD = {"issuer": "diversified", "currency": "EUR"}
RATE = 0.028  # Near enough to the run file's curve to give the bonds plausible prices.


def death_rates(sex: str) -> np.ndarray:
    ages = np.arange(111) - (4 if sex == "F" else 0)
    return np.append(-np.expm1(-(0.0003 + 1.1e-5 * 1.108**ages))[:-1], 1.0)


def tariff_rates() -> np.ndarray:
    """The annuities' table: one for both sexes, with a margin."""
    return np.append(0.8 * (death_rates("M") + death_rates("F"))[:-1] / 2, 1.0)


def annuity_reserves(policies: dict[str, np.ndarray]) -> float:
    """Roughly, by whole ages and yearly payments."""
    is_annuity = ~np.isnan(policies["annuity"])
    ages = ((TODAY - policies["birth_date"][is_annuity]).astype(float) / 365.25).astype(int)
    discount = 1 / (1 + policies["guarantee (%)"][is_annuity] / 100)
    factors = np.zeros(len(ages))
    for age, rate in reversed(list(enumerate(tariff_rates()))):
        factors = np.where(ages <= age, discount * (1 - rate) * (1 + factors), factors)
    return float(policies["annuity"][is_annuity] @ (factors + 0.5))


def years_on(days: np.ndarray, years: np.ndarray) -> np.ndarray:
    """None of the `days` may be the 29th of February."""
    months = days.astype("datetime64[M]")
    return (months + 12 * years).astype("datetime64[D]") + (days - months)


def extract(rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """Policies begin on any day and run for 10 to 50 years. An amount is NaN where it has none."""
    product = rng.choice(list(PRODUCTS), count, p=list(PRODUCTS.values()))
    sex, term = rng.choice(["F", "M"], count), rng.integers(10, 51, count)
    days_gone = rng.uniform(0, 1, count) * 365.25 * np.minimum(term - 0.1, 30)
    issue = TODAY - np.maximum(days_gone, 1).astype("timedelta64[D]")
    issue -= np.char.endswith(issue.astype(str), "02-29").astype("timedelta64[D]")
    gone = ((TODAY - issue).astype(float) / 365.25).astype(int)
    entry = rng.uniform(18, np.minimum(55, 75 - term))
    entry = np.where(product == "annuity", rng.uniform(60, 68, count), entry)
    issue_year = issue.astype("datetime64[Y]").astype(int) + 1970
    guarantee = np.array(list(GUARANTEES.values()))[np.searchsorted(list(GUARANTEES), issue_year)]
    size = rng.lognormal(0, 0.5, count)
    per_year = rng.choice([1, 4, 12], count, p=[0.4, 0.1, 0.5])

    def grown(premiums: np.ndarray) -> np.ndarray:
        """What so many yearly premiums of 1 come to at the guaranteed rate."""
        return ((1 + guarantee / 100) ** premiums - 1) * (100 / guarantee + 1)

    def only(values: np.ndarray, *products: str) -> np.ndarray:
        return np.where(np.isin(product, products), np.round(values, 2), np.nan)

    premium, cover = 11_000 * size, 10_000 * np.round(45 * size)
    sums = {each: np.append(0, np.cumsum(death_rates(each))) for each in "FM"}
    ages = entry.astype(int), np.minimum(entry.astype(int) + term, 110)
    deaths = np.where(sex == "F", *(sums[x][ages[1]] - sums[x][ages[0]] for x in "FM")) / term
    saved = 0.9 * premium * grown(gone + 1)
    insured = np.where(product == "term", cover, np.round(0.9 * premium * grown(term), -3))
    gains = np.where(product == "linked", rng.lognormal(0.1, 0.15, count), 1.1)
    yearly = np.where(product == "term", 1.25 * cover * deaths + 90, premium)
    paying = "endowment", "savings", "term", "linked"
    return {
        "policy_number": np.char.add("P", np.char.zfill(np.arange(1, count + 1).astype(str), 5)),
        "product": product,
        "sex": sex,
        "birth_date": issue - (365.25 * entry).astype("timedelta64[D]"),
        "issue_date": issue,
        "maturity_date": np.where(product == "annuity", "", years_on(issue, term).astype(str)),
        "guarantee (%)": only(guarantee, "endowment", "savings", "annuity"),
        "sum_insured": only(insured, "endowment", "term"),
        "reserve": only(saved, "endowment"),
        "bonus_account": only(0.004 * gone * saved, "endowment"),
        "instalment": only(yearly / per_year, *paying),
        "instalments_per_year": only(per_year, *paying),
        "account": only(gains * saved, "savings", "linked"),
        "annuity": only(120 * np.round(100 * size), "annuity"),
        "maturity_guarantee": only(np.round(0.8 * premium * term, -2), "linked"),
        "fund": np.where(product == "linked", rng.choice(FUNDS, count), ""),
    }


def rows_of(columns: dict[str, np.ndarray]) -> Iterator[Row]:
    def cells(column: np.ndarray) -> list[str]:
        if column.dtype.kind != "f":
            return column.astype(str).tolist()
        return ["" if x != x else f"{x:.12g}" for x in column.tolist()]

    for first in range(0, len(columns["product"]), 10_000):
        some = [cells(column[first : first + 10_000]) for column in columns.values()]
        yield from (dict(zip(columns, row, strict=True)) for row in zip(*some, strict=True))


def bonds(rng: np.random.Generator, total: float, terms: list[int]) -> Iterator[Row]:
    for issuer, (step, spread, share) in ISSUERS.items():
        # Only the state borrows for the longest terms.
        own = terms if step == "government" else [term for term in terms if term <= 12]
        for term in own:
            nominal = round(total * share / len(own), -4)
            coupon = round(8 * 100 * (RATE + spread + rng.uniform(-0.008, 0.006))) / 8
            maturity = date(YEAR + term, 1, 1) + timedelta(int(rng.integers(365)))
            left = (maturity - date(YEAR, 12, 31)).days / 365.25
            prices = (1 + RATE + spread) ** -(left - np.arange(term)[::-1])
            yield {
                "name": f"{issuer} {YEAR + term}",
                "type": "Bond",
                "nominal": int(nominal),
                "coupon (%)": coupon,
                "maturity_date": maturity,
                "credit_step": step,
                "book_value": int(nominal),
                "market_value": round(nominal * (coupon / 100 * prices.sum() + prices[-1])),
                "issuer": issuer if step == "government" else f"{issuer} {ascii_uppercase[term]}",
                "currency": "EUR",
                "covered": "yes" if issuer == COVERED else "",
            }


def holding(name: str, index: str, kind: str, book: float, gain: float, income: float) -> Row:
    amounts = {"book_value": int(round(book, -4)), "market_value": int(round(book * gain, -4))}
    row = {"name": name, "type": "Holding", "index": index, "kind": kind}
    return row | amounts | {"income (%)": income} | WIDELY_HELD


def floater(name: str, nominal: float, margin: float, maturity: date) -> Row:
    amounts = dict.fromkeys(("nominal", "book_value", "market_value"), int(round(nominal, -4)))
    terms = {"coupon (%)": margin, "maturity_date": maturity, "credit_step": 2}
    return {
        "name": name,
        "type": "Bond",
        **amounts,
        **terms,
        "floating": "yes",
        "coupons_per_year": 4,
        "issuer": "Harbour Bank",
        "currency": "EUR",
    }


def bond_fund(name: str, book: float, gain: float) -> Row:
    return holding(name, "", "bonds", book, gain, 3) | {"duration": 6, "credit_step": 3}


def cash(amount: float, bank: str = "Harbour Bank", step: int = 2) -> Row:
    row = {"name": "Bank account", "type": "Cash", "market_value": int(round(amount, -4))}
    return row | {"issuer": bank, "credit_step": step, "currency": "EUR"}


def life_table() -> Iterator[Row]:
    columns = {"qx male": death_rates("M"), "qx female": death_rates("F")}
    columns["qx annuity tariff"] = tariff_rates()
    for age in range(len(tariff_rates())):
        yield {"age": age, **{name: f"{rates[age]:.6f}" for name, rates in columns.items()}}


def swaptions() -> Iterator[Row]:
    """A smooth surface in basis points, which no model of the package gives exactly."""
    for expiry in 1, 2, 5, 10, 15, 20:
        quotes = {
            f"{tenor}Y": round(79 - 0.55 * expiry - 0.6 * tenor + 2 * np.sin(expiry / 4), 1)
            for tenor in (2, 5, 10, 20)
        }
        yield {"expiry (normal volatility in bp)": f"{expiry}Y", **quotes}


def write(path: Path, title: str, rows: Iterable[Row], names: Iterable[str] = ()) -> None:
    if not (names := list(names)):
        rows = list(rows)
        names = list(dict.fromkeys(name for row in rows for name in row))
    with path.open("w", newline="", encoding="utf-8") as file:
        file.write(f"Made up: {title}\n")
        writer = csv.DictWriter(file, names, lineterminator="\n")
        # Assets in several currencies must say in which one their amounts are.
        unit = {"market_value": "market_value (EUR)"}
        writer.writerow({name: unit.get(name, name) for name in names})
        writer.writerows(rows)


def main(folder: Path, count: int = POLICIES) -> None:
    rng = np.random.default_rng(2026)
    policies, scale = extract(rng, count), count / POLICIES
    is_member = np.isin(policies["product"], ("endowment", "savings"))
    reserves = np.nansum([policies[x][is_member] for x in ("reserve", "bonus_account", "account")])
    reserves += annuity_reserves(policies)
    pool = [
        *bonds(rng, 0.91 * reserves, [2, 4, 6, 9, 12, 16, 20, 25, 30, 40]),
        floater("Bank floater 2031", 0.02 * reserves, 0.6, date(YEAR + 5, 9, 30)),
        bond_fund("Credit fund", 0.05 * reserves, 0.98),
        holding("Listed shares", "fund", "equity", 0.07 * reserves, 1.25, 2.5),
        holding("Offices", "property", "property", 0.06 * reserves, 1.2, 3.5),
        cash(0.03 * reserves),
    ]
    others = [
        *bonds(rng, 8e6 * scale, [3, 7, 12, 20]),
        holding("American shares", "fund", "equity", 3e6 * scale, 1.2, 2.5) | {"currency": "USD"},
        holding("Private equity", "fund", "other_equity", 1e6 * scale, 1.1, 0),
        cash(7e6 * scale, "Valley Bank", 1),
    ]
    write(folder / "extract.csv", "the policies in force", rows_of(policies), policies)
    write(folder / "pool_assets.csv", "the assets behind the policies with profits", pool)
    write(folder / "other_assets.csv", "the assets outside the pool", others)
    write(folder / "life_table.csv", "yearly death rates", life_table())
    write(folder / "swaptions.csv", "swaptions at the money", swaptions())


if __name__ == "__main__":
    example = Path(__file__).parents[1] / "examples" / "company"
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else example, *map(int, sys.argv[2:]))

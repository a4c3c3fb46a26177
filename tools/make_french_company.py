"""Write the data files of examples/french_company. Every figure in them is made up.

python tools/make_french_company.py [FOLDER]
"""

import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
from make_company import (
    TODAY,
    YEAR,
    Row,
    annuity_reserves,
    bond_fund,
    bonds,
    cash,
    floater,
    holding,
    life_table,
    rows_of,
    swaptions,
    write,
)

MODEL_POINTS = 600
PRODUCTS = {"euro": 0.55, "uc": 0.33, "rente": 0.12}
FUNDS = ["fund", "fund=0.6; credit=0.4", "fund=0.3; credit=0.5; property=0.2"]
# By policy year from the first: surrenders rise once the tax advantage begins, after eight years.
TOTAL_SURRENDERS = [1.0, 1.5, 1.8, 2.0, 2.2, 2.2, 2.2, 2.4, 4.5, 3.5, 2.8]
PARTIAL_SURRENDERS = [1.0, 1.2, 1.4, 1.5, 1.5, 1.5, 1.5, 1.6, 3.0, 2.5, 2.2]


def model_points(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Amounts are the totals of a row's policies, and are NaN where it has none."""
    count = MODEL_POINTS
    product = rng.choice(list(PRODUCTS), count, p=list(PRODUCTS.values()))
    policies = np.ceil(rng.lognormal(3, 0.8, count))
    years_gone = rng.uniform(0.1, 30, count)
    issue = TODAY - (365.25 * years_gone).astype("timedelta64[D]")
    entry = np.where(product == "rente", rng.uniform(60, 67, count), rng.uniform(25, 65, count))
    # Old contracts have a rate for life, and the newest a promotional one for their first years.
    is_old, is_new = years_gone > 26, years_gone < 2
    guarantee = np.select([product == "rente", is_old, is_new], [0.07 * years_gone, 2.5, 2.0], 0.0)
    ends = np.where((product == "euro") & is_new, (issue + 2 * 365).astype(str), "")

    def only(values: np.ndarray, *products: str) -> np.ndarray:
        return np.where(np.isin(product, products), np.round(values, 2), np.nan)

    return {
        "model_point": np.char.add("MP", np.arange(1, count + 1).astype(str)),
        "product": product,
        "policies": policies,
        "sex": rng.choice(["F", "M"], count),
        "birth_date": issue - (365.25 * entry).astype("timedelta64[D]"),
        "issue_date": issue,
        "guarantee (%)": only(np.round(4 * guarantee) / 4, "euro", "rente"),
        "guarantee_end_date": ends,
        "participation (%)": only(rng.choice([0, 85, 90], count), "euro"),
        "account": only(policies * rng.lognormal(10.4, 0.4, count), "euro", "uc"),
        "annuity": only(policies * rng.lognormal(7.8, 0.3, count), "rente"),
        "fund": np.where(product == "uc", rng.choice(FUNDS, count), ""),
    }


def indexed_bond(nominal: float) -> Row:
    amounts = dict.fromkeys(("nominal", "book_value", "market_value"), int(round(nominal, -4)))
    terms = {"coupon (%)": 1.1, "maturity_date": date(YEAR + 10, 7, 25), "indexation (%)": 1.9}
    return {
        "name": "State, indexed",
        "type": "Bond",
        **amounts,
        **terms,
        "credit_step": "government",
        "issuer": "State",
        "currency": "EUR",
    }


def surrenders() -> Iterator[Row]:
    for year, (total, partial) in enumerate(zip(TOTAL_SURRENDERS, PARTIAL_SURRENDERS, strict=True)):
        yield {"ancienneté": year, "rachat total (%)": total, "rachat partiel (%)": partial}


def main(folder: Path) -> None:
    rng = np.random.default_rng(YEAR)
    policies = model_points(rng)
    savings = np.nansum(policies["account"][policies["product"] == "euro"])
    general = [
        *bonds(rng, 0.76 * savings, [2, 4, 6, 8, 10, 12, 15, 20]),
        indexed_bond(0.05 * savings),
        floater("Bank floater 2030", 0.03 * savings, 0.6, date(YEAR + 4, 6, 30)),
        bond_fund("Credit fund", 0.06 * savings, 0.97) | {"index": "credit"},
        holding("Listed shares", "fund", "equity", 0.09 * savings, 1.2, 2.5),
        holding("Offices", "property", "property", 0.07 * savings, 1.05, 3.5),
        cash(0.03 * savings),
    ]
    annuities = annuity_reserves(policies)
    retirement = [
        *bonds(rng, 0.95 * annuities, [4, 8, 12, 20, 30]),
        holding("American shares", "fund", "equity", 0.08 * annuities, 1.1, 2.5)
        | {"currency": "USD"},
        cash(0.03 * annuities),
    ]
    others = [*bonds(rng, 12e6, [3, 7]), cash(4e6, "Valley Bank", 1)]
    write(folder / "model_points.csv", "the policies in force", rows_of(policies), policies)
    write(folder / "general_fund.csv", "the assets behind the euro savings", general)
    write(folder / "retirement_fund.csv", "the assets behind the annuities", retirement)
    write(folder / "other_assets.csv", "the assets outside the two funds", others)
    write(folder / "surrenders.csv", "yearly rates of surrender", surrenders())
    write(folder / "life_table.csv", "yearly death rates", life_table())
    write(folder / "swaptions.csv", "swaptions at the money", swaptions())


if __name__ == "__main__":
    example = Path(__file__).parents[1] / "examples" / "french_company"
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else example)

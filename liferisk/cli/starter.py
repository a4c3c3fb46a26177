"""liferisk init"""

import argparse
import os
import sys

from liferisk._base.atomic import write_errors
from liferisk.cli.console import say
from liferisk.errors import InputError
from liferisk.io.files import as_path, check_writable

_STARTER = """\
# A run file for liferisk's commands. It runs as it stands.
# Rates are fractions: 0.03 is 3 %. Paths are relative to this file.
format = 1

# Totals by a column of the policies, or by bands of one.
group_by = [{ column = "term", bands = [10, 20] }]

[market]
correlation = 0.05
# The drift is the real-world mean log return. Only capital uses it.
fund = { type = "BlackScholes", volatility = 0.05, drift = 0.04 }
rates = { type = "HullWhite", speed = 0.1, volatility = 0.008 }  # Fitted to [curve].

# Continuously compounded spot rates. To read EIOPA's workbook or a table of maturities and rates,
# put path = "FILE" in place of these three lines.
[curve]
type = "Curve"
maturities = [1, 10, 30]
rates = [0.02, 0.027, 0.031]

# To fit the parameters of the rates to a file of swaption volatilities:
# [calibration]
# path = "volatilities.csv"

# A life table. To read one, put path = "FILE" in place of these four lines.
[mortality.standard]
type = "Makeham"
a = 0.0005
b = 0.00003
c = 1.1

# The template. For several, write [contracts.LABEL] and give the policies a column "contract".
[contract]
type = "Participating"
premium = 10_000
term = 10
guarantee = 0.01
reserve_quota = 0.10
bonus = { type = "MinimumBonus", participation = 0.9, book_share = 0.5 }
surrender = true
age = 45
mortality = "standard"

# A CSV or xlsx file with a row for each policy. Its columns, such as premium, age or mortality,
# override the template. Without it, the template alone is valued.
# [policies]
# path = "policies.csv"

# One fund for all policies with pooled = true. They have no bonus or reserve_quota of their own.
# [pool]
# assets = "assets.csv"
# sharing = { type = "GermanSharing" }
# crediting = { type = "TargetCrediting", release = 0.3 }

[engine]
type = "LeastSquares"
seed = 0

# Holders surrender when it is best for them. For lapse rates, write
# type = "LapseRates" and rates = 0.04.
[behaviour]
type = "Optimal"

# For the command solvency, which needs lapse rates.
# [solvency]
# rules = ["2016", "2027"]
# assets = "other_assets.csv"

[capital]
levels = [0.99, 0.995]

[check]
years = 30
paths = 8192
"""


def run_init(arguments: argparse.Namespace) -> bool:
    path = as_path(arguments.file, "FILE")
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Give another name.")
    check_writable(path, ())
    with write_errors(path), path.open("x", encoding="utf-8") as file:
        file.write(_STARTER)
    say(f"Written to {path}. Run it with: liferisk value {path}", sys.stdout)
    return True

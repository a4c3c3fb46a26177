"""Damaged files end in a result or an InputError, and never in anything else.

LIFERISK_FUZZ=5000 tries that many files of each kind in place of the few that a test run takes.
"""

import io
import os
import random
import re
import warnings
import zipfile
from pathlib import Path

import pytest

import liferisk as lr
from liferisk.io.inspection.kinds import inspect_file
from liferisk.io.runs.reader import read_run
from liferisk.io.volatilities.options import read_option_volatilities
from liferisk.io.volatilities.reader import read_volatilities

ROUNDS = int(os.environ.get("LIFERISK_FUZZ", "60"))
STORED = Path(__file__).parents[1] / "stored"
TEMPLATE = lr.Endowment(sum_insured=1000, term=10, guarantee=0.01)
XTBML = (
    "<XTbML><ContentClassification><ContentType tc='1'>Healthy Lives Mortality</ContentType>"
    "</ContentClassification><Table><MetaData><ScalingFactor>0</ScalingFactor><AxisDef id='Age'>"
    "<ScaleType tc='3'>Age</ScaleType><AxisName>Age</AxisName><MinScaleValue>60</MinScaleValue>"
    "<MaxScaleValue>62</MaxScaleValue><Increment>1</Increment></AxisDef></MetaData><Values><Axis>"
    "<Y t='60'>0.01</Y><Y t='61'>0.012</Y><Y t='62'>0.014</Y></Axis></Values></Table></XTbML>"
)
RUN = """format = 1
[market]
fund = { type = "BlackScholes", volatility = 0.1 }
indices.p = { type = "BlackScholes", volatility = 0.1 }
correlations.fund.p = 0.5
rates = 0.03
[contract]
type = "Endowment"
sum_insured = 100
term = 5
guarantee = 0.01
pooled = true
[pool]
assets = [{ type = "Bond", nominal = 100, coupon = 0.03, maturity = 4, credit_step = 2 }]
allocation = { cash = 0.1 }
sharing = { type = "GermanSharing" }
"""


def read_extract(path):
    return lr.read_policies(path, TEMPLATE, valuation_date="2026-12-31")


SAMPLES = {
    "life_table": (lr.read_life_table, "Title\nage,qx,lx\n60,0.01,1000\n61,0.012,990\n62+,1,978\n"),
    "stacked": (
        lambda path: lr.read_life_table(path, sex="female"),
        ";Men;;Women;\n;qx;lx;qx;lx\n65 Jahre;0,015;900;0,008;950\n66 Jahre;0,017;887;0,009;942\n",
    ),
    "generations": (
        lambda path: lr.read_life_table(path, by="birth_year", valuation_date="2026-12-31"),
        "age,qx 1960,qx 1961\n60,0.01,0.009\n61,0.012,0.011\n62,0.014,0.013\n",
    ),
    "lapses": (lr.read_lapse_table, "Lapses (%)\nage,1,2-3,4+\n18-39,8,6,4.5\n40+,5,3,2\n"),
    "lapse_list": (
        lambda path: lr.read_lapse_table(path, "a total"),
        "product;duration;total;partial\nA;0;4,5%;1%\nA;1+;3%;2%\nB;0;6%;1%\n",
    ),
    "xtbml": (lr.read_life_table, XTBML),
    "curve": (lr.read_curve, "maturity,rate (%)\n1,2.1\n2,2.3\n10,2.9\n"),
    "extract": (
        read_extract,
        "id,issue_date,maturity_date,birth_date,sum_insured,instalment,instalments_per_year\n"
        "a,2010-03-01,2040-03-01,1970-05-17,50000,110.5,12\nb,2020-01-01,2035-01-01,1981-01-02,9000,600,1\n",
    ),
    "assets": (
        lr.read_assets,
        "type,nominal,coupon,maturity,credit_step,market_value\nBond,100,0.03,4,2,99\nHolding,,,,,50\n",
    ),
    "volatilities": (read_volatilities, "expiry (normal bp),2Y,10Y\n18M,70.5,66\n10Y,61,58\n"),
    "surface": (
        read_option_volatilities,
        "maturity,80%,100%,120%\n1Y,24.5%,20%,18%\n5Y,23%,21%,19.5%\n",
    ),
    "option_list": (
        read_option_volatilities,
        "maturity,moneyness,volatility\n1,0.8,0.245\n1,1,0.2\n5,1,0.21\n",
    ),
    "scenarios": (
        lr.read_scenarios,
        "scenario,time,fund,discount,index:p,bond_price:5\n1,0,1,1,1,0.86\n1,1,1.1,0.97,1.02,0.85\n"
        "2,0,1,1,1,0.86\n2,1,0.9,0.97,1.05,0.88\n",
    ),
    "wide_scenarios": (
        lr.read_scenarios,
        "scenario,variable,0,1,2\n1,fund,1,1.1,1.2\n1,discount,1,0.97,0.94\n",
    ),
    "npz": (lr.read_scenarios, STORED / "scenarios-2.npz"),
    "results_1": (lr.read_results, STORED / "results.json"),
    "run": (read_run, RUN),
    "inspected": (inspect_file, "age,male,female\n60,0.01,0.02\n61,0.012,0.03\n"),
}
TOKENS = [
    *[
        "",
        "0",
        "-1",
        "1",
        "1e308",
        "1e-320",
        "nan",
        "inf",
        "NA",
        "99999999999999999999",
        "0.5",
        "5%",
    ],
    *[
        "1,5",
        "1.2.3",
        "2026-13-45",
        "31/12/2026",
        "18M",
        "0Y",
        "110+",
        "0-1",
        "Total",
        "true",
        "none",
    ],
    *[",", ";", "\t", '"', "\n", "\r", "\x00", "\u00b2", "\u0663", "[]", "{}", "<", "*", "!", "&"],
]
_WORD = re.compile(r"[\w.%:-]+")


def damaged_text(text, luck):
    for _ in range(luck.choice([1, 1, 2, 4])):
        words, lines = list(_WORD.finditer(text)), text.split("\n")
        at, other, kind = luck.randrange(len(lines)), luck.choice(lines), luck.randrange(8)
        if kind < 4 and words:
            word = luck.choice(words)
            new = luck.choice(words)[0] if kind == 0 else luck.choice(TOKENS)
            text = text[: word.start()] + new + text[word.end() :]
        elif kind < 7:
            lines[at : at + 1] = [[], [other, lines[at]], [lines[at][: luck.randrange(40)]]][
                kind % 3
            ]
            text = "\n".join(lines)
        else:
            text = text[: luck.randrange(len(text) + 1)]
    return text


def damaged_bytes(data, luck):
    data = bytearray(data)
    for _ in range(luck.choice([1, 3])):
        data[luck.randrange(min(len(data), luck.choice([128, len(data)])))] = luck.randrange(256)
    return bytes(data)


def damaged(data, luck):
    """An archive is packed anew, or its checksum would hide the damage from the parser."""
    if not data.startswith(b"PK"):
        is_binary = luck.random() < 0.1
        return (
            damaged_bytes(data, luck) if is_binary else damaged_text(data.decode(), luck).encode()
        )
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        chosen = luck.choice(old.namelist())
        for name in old.namelist():
            new.writestr(
                name, damaged_bytes(old.read(name), luck) if name == chosen else old.read(name)
            )
    return packed.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("kind", SAMPLES)
def test_a_damaged_file_gives_a_result_or_an_input_error(kind, tmp_path):
    (read, sample), luck, refused = SAMPLES[kind], random.Random(kind), 0
    is_stored = isinstance(sample, Path)
    data, path = sample.read_bytes() if is_stored else sample.encode(), tmp_path / "file"
    path = path.with_suffix(sample.suffix if is_stored else ".csv")
    path.write_bytes(data)
    read(path)
    for _ in range(ROUNDS):
        path.write_bytes(content := damaged(data, luck))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lr.LifeRiskWarning)
            try:
                read(path)
            except lr.InputError:
                refused += 1
            except Exception as error:
                raise AssertionError(content[:1000]) from error
    assert refused

"""A company's one-year capital. Its one run is the year-end, which holds the inputs."""

from collections.abc import Mapping, Sequence

import numpy as np

from liferisk._base.limits import Floats, Instance, Number, Series, Whole
from liferisk._base.spec import Spec
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.capital.validation import Validation
from liferisk.analysis.protocols import CapitalDetail, ValidationDetail
from liferisk.analysis.solvency.result import Solvency
from liferisk.engines.estimate import Estimate, noise_of
from liferisk.errors import InputError
from liferisk.io.results.answers.form import Form, Run
from liferisk.io.results.arrays import NONE, Unpacker, check_outline
from liferisk.io.results.figures import unpacked_numbers
from liferisk.io.results.objects import Packer, object_at
from liferisk.markets.market import Market

_AMOUNT, _SIZE = Number(-1e150, 1e150), Number(0, 1e150)
_TEXT, _OBJECT = Instance(str, "text"), Instance(dict, "an object")
_OUTLINE = {
    "method": str,
    "market": int,
    "rate_risk_price": float,
    "assets": float,
    **dict.fromkeys(("liability", "losses", "weights"), dict),
    **dict.fromkeys(("group_sizes", "notes", "cautions"), list),
    **dict.fromkeys(("halves", "validation"), (dict, NONE)),
}
_BY_SCENARIO, _OF_THE_TEST = ("levels", "proxy", "accurate"), ("noise", "reach", "size")


def _runs(result: Capital) -> list[Run]:
    year_end = CapitalDetail(result).year_end
    return [] if year_end is None else [year_end]


def _packed(result: Capital, packer: Packer) -> dict[str, object]:
    detail, tested = CapitalDetail(result), None
    if (test := result.validation) is not None:
        numbers = test.noise, test.reach, ValidationDetail(test).size
        tested = {name: getattr(test, name) for name in _BY_SCENARIO}
        tested |= dict(zip(_OF_THE_TEST, map(float, numbers), strict=True))
    assert detail.world is not None
    return {
        "method": result.method,
        "market": packer.place(detail.world[0]),
        "rate_risk_price": float(detail.world[1]),
        "assets": float(result.assets),
        "liability": result.liability.to_dict() | {"noise": noise_of(result.liability)},
        "losses": result.losses,
        "weights": result.weights,
        "group_sizes": detail.sizes.tolist(),
        "halves": np.array(detail.halves) if detail.halves else None,
        "validation": tested,
        "notes": list(result.notes),
        "cautions": list(result.cautions),
    }


def _liability(given: object, unpacker: Unpacker) -> Estimate:
    where, outline = "answer.liability", {"value": float, "standard_error": float, "noise": dict}
    check_outline(data := _OBJECT.check(where, given), outline, where)
    return Estimate(
        _AMOUNT.check(f"{where}.value", data["value"]),
        _SIZE.check(f"{where}.standard_error", data["standard_error"]),
        unpacked_numbers(data["noise"], f"{where}.noise", [None], unpacker),
    )


def _validation(given: object, unpacker: Unpacker) -> Validation:
    where = "answer.validation"
    outline = dict.fromkeys(_BY_SCENARIO, dict) | dict.fromkeys(_OF_THE_TEST, float)
    check_outline(data := _OBJECT.check(where, given), outline, where)
    levels = unpacked_numbers(data["levels"], f"{where}.levels", [None], unpacker)
    if not len(levels):
        raise InputError(f"{where} has no scenarios.")
    proxy, accurate = (
        unpacked_numbers(data[x], f"{where}.{x}", [len(levels)], unpacker) for x in _BY_SCENARIO[1:]
    )
    numbers = (_SIZE.check(f"{where}.{x}", data[x]) for x in _OF_THE_TEST)
    return Validation(levels, proxy, accurate, *numbers)


def _unpacked(
    data: Mapping[str, object], runs: Sequence[Run], objects: list[Spec], unpacker: Unpacker
) -> Capital:
    check_outline(data, _OUTLINE, "answer")
    if len(runs) != 1 or not isinstance(year_end := runs[0], Solvency):
        raise InputError("runs must be one result of solvency.")
    if "market" not in year_end.net_charges:
        raise InputError("runs[0].solvency.net_charges lacks market.")
    sizes = Series(Whole(1, 2**30)).check("answer.group_sizes", data["group_sizes"])

    def by_scenario(name: str, *rows: int) -> Floats:
        return unpacked_numbers(data[name], f"answer.{name}", [*rows, sum(sizes)], unpacker)

    def words(name: str) -> tuple[str, ...]:
        return Series(_TEXT).check(f"answer.{name}", data[name]) if data[name] else ()

    if ((weights := by_scenario("weights")) < 0).any() or not weights.any():
        raise InputError("answer.weights must be chances, which are not below 0.")
    market = object_at(objects, data["market"], "answer.market", Market)
    found = Capital(
        assets=_AMOUNT.check("answer.assets", data["assets"]),
        liability=_liability(data["liability"], unpacker),
        losses=by_scenario("losses"),
        weights=weights,
        validation=None
        if data["validation"] is None
        else _validation(data["validation"], unpacker),
        method=str(data["method"]),
        notes=words("notes"),
        cautions=words("cautions"),
    )
    return CapitalDetail(found).replace(
        sizes=np.array(sizes, dtype=np.int64),
        halves=() if data["halves"] is None else tuple(by_scenario("halves", 2)),
        year_end=year_end,
        world=(market, Number(-5, 5).check("answer.rate_risk_price", data["rate_risk_price"])),
    )


CAPITAL = Form(Capital, _runs, _packed, _unpacked, lambda result: bool(_runs(result)))

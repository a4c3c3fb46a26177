"""What check_scenarios gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk.analysis.scenario_check.bands import Repricing
from liferisk.markets.funds.options import OptionQuote


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioCheck(Displayed):
    """The tests of the `discount` factor, the discounted `fund`, and `options` as in `quotes`;
    and of discounted `indices` and `bonds`, `swaptions` and `correlations`, if the set has them.

    `untested` says what had to be left out, and why.
    """

    discount: Repricing
    fund: Repricing
    options: Repricing | None
    quotes: tuple[OptionQuote, ...]
    confidence: float
    indices: Mapping[str, Repricing] = field(default_factory=dict)
    bonds: Repricing | None = None
    swaptions: Repricing | None = None
    correlations: Repricing | None = None
    untested: tuple[str, ...] = ()

    def _tests(self) -> dict[str, Repricing]:
        tests = {"discount": self.discount, "fund": self.fund, "options": self.options}
        tests |= {f"index {name}": test for name, test in self.indices.items()}
        tests |= {name: getattr(self, name) for name in ("bonds", "swaptions", "correlations")}
        return {name: test for name, test in tests.items() if test is not None}

    @property
    def passed(self) -> bool:
        return all(test.passed for test in self._tests().values())

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns, with a row for each test, time and item."""
        tests = self._tests()
        columns = {"test": [name for name, test in tests.items() for _ in test.times]}
        for name in "times", "expected", "mean", "standard_error", "lower", "upper", "within":
            cells = np.concatenate([getattr(test, name) for test in tests.values()])
            columns["time" if name == "times" else name] = cells.tolist()
        items = (test.items or [""] * len(test.times) for test in tests.values())
        return columns | {"item": [item for each in items for item in each]}

    def to_frame(self) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict())

    def _blocks(self) -> list[Block]:
        rows = [["test", "outside", "worst at", "expected", "mean", "error"]]
        for name, test in self._tests().items():
            worst = int(np.argmax(test._strain))
            figures = (f"{x[worst]:.6f}" for x in (test.expected, test.mean, test.standard_error))
            outside = f"{(~test.within).sum()} of {len(test.times)}"
            place = f"{test.times[worst]:g}"
            if test.items:
                item = test.items[worst]
                place = f"{place}, {item}" if name == "bonds" else item
            rows.append([name, outside, place, *figures])
        verdict = "pass" if self.passed else "FAIL"
        notes = (f"Not tested: {note}." for note in self.untested)
        return [f"The scenarios {verdict} at {100 * self.confidence:g} %", Table(rows), *notes]

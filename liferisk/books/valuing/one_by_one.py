"""The valuation of a chunk by an engine that takes one contract at a time."""

from collections.abc import Callable

import numpy as np

from liferisk._base.limits import Floats
from liferisk.books.valuing.chunks import Chunk
from liferisk.books.valuing.outcome import NET, NO_FLOWS, Outcome, PolicyError
from liferisk.contracts.base import Contract
from liferisk.engines.estimate import exact, noise_of, stacked
from liferisk.engines.protocols import Figured
from liferisk.engines.results import CashFlows, Valuation
from liferisk.errors import InputError


def one_by_one(chunk: Chunk, value: Callable[[Contract], Valuation]) -> Outcome:
    results = []
    for row, position in enumerate(chunk.units.positions.tolist()):
        try:
            results.append(value(chunk.units.contract(row)))
        except InputError as error:
            raise PolicyError(position, error) from None
    by_unit = [Figured(result).figures() for result in results]
    noise = noise_of(results[0].estimate)
    absent = exact(0.0, 1 if noise is None else len(noise))
    names = dict.fromkeys(name for each in by_unit for name in each)
    figures = {name: stacked([each.get(name, absent) for each in by_unit]) for name in names}
    kinds, flows = _added([result.cash_flows for result in results], chunk.amounts)
    cautions = list(dict.fromkeys(caution for result in results for caution in result.cautions))
    outcome = Outcome.of(figures, chunk.amounts, chunk.compact)
    return outcome._replace(kinds=kinds, flows=flows, cautions=cautions)


def _added(cash_flows: list[CashFlows | None], amounts: Floats) -> tuple[list[str], Floats]:
    tables: dict[str, list[Floats]] = {}
    for flows, amount in zip(cash_flows, amounts, strict=True):
        if flows is None:
            return [], NO_FLOWS
        for kind, by_year in {**flows, NET: flows.net}.items():
            noise = noise_of(by_year)
            assert noise is not None
            table = np.zeros((1 + len(flows.times), 1 + len(noise)))
            table[1:, 0], table[1:, 1:] = by_year.value, noise.T
            if present := flows.present_value.get(kind):
                table[0, 0], table[0, 1:] = present.value, noise_of(present)
            tables.setdefault(kind, []).append(amount * table)
    # The contracts of one chunk may have different numbers of years, and a user's of groups.
    most = np.max([table.shape for each in tables.values() for table in each], axis=0)
    sums = [
        sum(np.pad(table, [(0, more) for more in most - table.shape]) for table in each)
        for each in tables.values()
    ]
    return list(tables), np.array(sums)

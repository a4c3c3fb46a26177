"""A company with the basis of its year-end, which is all that decides a solvency ratio."""

from dataclasses import dataclass

from liferisk._base.spec import member
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.figures import SolvencyFigures
from liferisk.analysis.solvency.losses import with_balance_sheet
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.books.running.dispatch import Executor
from liferisk.company.company import Company
from liferisk.company.valuation import company_behind

_STEPS_OF_A_YEAR_END = 1000


@dataclass(frozen=True, eq=False)
class Insurer:
    """The `company` has the assets, debts and curve that the `basis` states."""

    company: Company
    basis: SolvencyBasis

    @staticmethod
    def behind(result: SolvencyFigures) -> "Insurer":
        company = with_balance_sheet(company_behind(result.valuation), result.basis)
        return Insurer(company, result.basis)

    def with_company(self, company: Company) -> "Insurer":
        """One that was restated or rolled forward. The basis follows it."""
        assert not company.is_shocked
        basis = self.basis.replace(
            assets=company.assets or None,
            other_liabilities=company.debts,
            curve=company.asset_market and member(company.asset_market, "rates"),
        )
        return Insurer(company, basis)

    def year_end(self, context: Context, name: str) -> SolvencyFigures:
        """As one of the year-ends of the `context`, each of which has a `name` for its folder."""
        year_end = YearEnd(self.company.as_written())
        return year_end.figures(self.basis, context.inner(name, year_end.effort(self.basis)))


def context_for(
    year_ends: int, executor: Executor | None, checkpoint: Folder | None, progress: Progress | None
) -> Context:
    """From a verb's arguments. The verb must finish it."""
    context = Context.of(executor, checkpoint, progress, year_ends * _STEPS_OF_A_YEAR_END)
    return context.counting(_STEPS_OF_A_YEAR_END)

"""The balance sheet and the requirements, from a book's losses."""

from collections.abc import Iterator, Mapping

import numpy as np

from liferisk._base.limits import Floats, refuse
from liferisk.analysis.solvency.aggregation import (
    LAPSES,
    Amounts,
    Basic,
    Choices,
    Tracer,
    absorbed,
    basic_requirement,
    diversified,
    minimum_requirement,
    operational_on,
)
from liferisk.analysis.solvency.basis import NOT_MODELLED, mcr_floor_of
from liferisk.analysis.solvency.charges.others import OtherCharges
from liferisk.analysis.solvency.figures import SolvencyFigures
from liferisk.analysis.solvency.funds.balance_sheet import BalanceSheet, after_transitional
from liferisk.analysis.solvency.losses import Loss, StandardShocks
from liferisk.analysis.solvency.margin.run_off import RunOff
from liferisk.analysis.solvency.shocks.rates import DIRECTIONS
from liferisk.analysis.solvency.volumes import LINES
from liferisk.books.running.context import Context
from liferisk.engines.estimate import Estimate, stacked
from liferisk.engines.results import ByTime, CashFlows
from liferisk.errors import InputError
from liferisk.pool.fund import about, by_name

# As shares of the SCR: how near two losses must be, and how large a jump, to be worth a note.
_NEAR, _JUMP = 0.05, 0.01


class Assembly:
    """`flows` are those of each pool's members and of the other policies, where there are any."""

    def __init__(
        self,
        shocks: StandardShocks,
        losses: Mapping[str, Loss],
        flows: Mapping[str | None, CashFlows],
        context: Context,
        charges: OtherCharges,
    ) -> None:
        self.shocks, self.rules, self.basis = shocks, shocks.rules, shocks.basis
        self.tracer = tracer = Tracer()
        members, others, fall = (
            {name: tracer.traced(getattr(loss, part)) for name, loss in losses.items()}
            for part in ("members", "others", "absorbed")
        )
        self.net = {name: members[name] + others[name] + x.assets for name, x in losses.items()}
        self.gross = {name: loss + fall[name] for name, loss in self.net.items()}
        self._by_shock = losses
        self.run_off = RunOff(shocks, losses, flows, tracer, context)
        self.other_gross, self.other_net = charges.amounts(tracer)
        self._by_policy = {*losses, *charges.pooled}
        self.choices = Choices.of(self.net)
        self.surplus_funds = self._surplus_funds()
        self.provisions, self.volumes = self._volumes()
        self.best_estimate = tracer.traced(shocks.valuation.total) - self.surplus_funds
        held = sum(opening.market_value for opening in shocks.openings)
        self.balance_sheet = BalanceSheet(
            self.basis,
            tracer.exact(held + shocks.volumes.assets + shocks.volumes.due),
            self.best_estimate + self.run_off.margin,
            self.surplus_funds,
        )

    def _surplus_funds(self) -> Floats:
        pool, amount = self.shocks.valuation.pool, self.basis.surplus_funds
        if amount and pool is None:
            raise InputError("surplus_funds are a part of a pool's bonuses, but there is no pool.")
        if isinstance(amount, str):
            return self.tracer.traced(self.shocks.workings.surplus_funds)
        if pool is not None and amount > max(pool.discretionary.value, 0):
            allowed = f"a part of the future discretionary benefits of {pool.discretionary.value:g}"
            refuse("surplus_funds", amount, allowed)
        return self.tracer.exact(amount)

    def _volumes(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        valuation, policies, basis = self.shocks.valuation, self.shocks.volumes, self.basis
        exact, traced = self.tracer.exact, self.tracer.traced
        sums = valuation.figures["value"].sums(policies.lines, len(LINES))
        lines = dict(zip(LINES, map(traced, sums), strict=True))
        discretionary = exact(0) if valuation.pool is None else traced(valuation.pool.discretionary)
        discretionary = discretionary - self.surplus_funds
        lines["with_profits"] = lines["with_profits"] - self.surplus_funds
        guaranteed, other = after_transitional(
            basis.transitional - self.run_off.margin,
            lines["with_profits"] - discretionary,
            lines["other"],
        )
        premium, expenses = basis.earned_premium, basis.unit_linked_expenses
        if premium is None:
            premium = float(policies.premiums[policies.lines != LINES.index("unit_linked")].sum())
        before = basis.earned_premium_before
        return lines, {
            "earned_premium": exact(premium),
            "earned_premium_before": exact(premium if before is None else before),
            "unit_linked_expenses": exact(policies.expenses if expenses is None else expenses),
            "guaranteed": guaranteed,
            "discretionary": discretionary,
            "unit_linked": lines["unit_linked"],
            "other": other,
            "capital_at_risk": exact(
                (
                    np.maximum(policies.on_death - valuation.values, 0) * (policies.on_death > 0)
                ).sum()
            ),
        }

    def _basics(self, choices: Choices) -> tuple[Basic, Basic]:
        """The basic requirement, gross and net."""
        return (
            basic_requirement(self.rules, self.gross | self.other_gross, choices),
            basic_requirement(self.rules, self.net | self.other_net, choices),
        )

    def _losses(self, gross: Basic, net: Basic) -> tuple[Floats, Floats, Floats]:
        """What bonuses absorb, operational risk, and the SCR before tax."""
        operational = operational_on(self.rules, gross.total, self.volumes)
        adjustment = absorbed(gross.total, net.total, self.volumes["discretionary"])
        return adjustment, operational, gross.total + adjustment + operational

    def _figures(self, gross: Basic, net: Basic) -> dict[str, Floats]:
        rules, basis, volumes, exact = self.rules, self.basis, self.volumes, self.tracer.exact
        adjustment, operational, loss = self._losses(gross, net)
        if loss[0] <= 0:
            raise InputError("No shock causes a loss, so there is no SCR and no ratio.")
        by_tax = self.balance_sheet.absorbed_by_tax(loss)
        if (scr := loss + by_tax)[0] <= 0:
            refuse("deferred_tax", basis.deferred_tax, f"only a part of the loss of {loss[0]:g}")
        linear, mcr = minimum_requirement(rules, volumes, scr, mcr_floor_of(basis))
        eligible = self.balance_sheet.funds(scr, mcr)["for_scr"]
        return {
            "assets": self.balance_sheet.assets,
            "best_estimate": self.best_estimate,
            "discretionary": volumes["discretionary"],
            "risk_margin": self.run_off.margin,
            "other_liabilities": exact(basis.other_liabilities),
            "own_funds": self.balance_sheet.own_funds,
            "bscr": gross.total,
            "net_bscr": net.total,
            "adjustment": adjustment,
            "operational": operational,
            "deferred_tax": by_tax,
            "scr": scr,
            "linear_mcr": linear,
            "mcr": mcr,
            "ratio": eligible / np.maximum(scr, 1e-3 * scr[0]),
        }

    def _by_risk(self, basic: Basic, losses: Amounts, figures: Amounts) -> dict[str, Floats]:
        """Euler's allocation of the basic requirement that counts, and then all that is added."""
        risks = {
            self.choices.interest: "interest",
            self.choices.lapse: "lapse",
            "other_equity": "equity",
        }
        shares: dict[str, Floats] = {}
        for name, slope in basic.slopes.items():
            risk = risks.get(name, name)
            shares[risk] = shares.get(risk, 0.0) + slope * losses[name]
        capped = figures["bscr"] + figures["adjustment"] - basic.total
        if capped[0] < -1e-9 * basic.total[0]:
            shares["adjustment"] = capped
        return shares | {name: figures[name] for name in ("operational", "deferred_tax")}

    def _shown(self, losses: Amounts) -> dict[str, Floats]:
        """Where there are two kinds of equity, "equity" is both together."""
        shown = {name: loss for name, loss in losses.items() if name != "other_equity"}
        if losses["other_equity"].any():
            kinds = {name: np.maximum(losses[name], 0) for name in self.rules.equities.names}
            shown["equity"] = diversified(self.rules.equities, kinds).total
            shown |= {"equity_type_1": losses["equity"], "equity_type_2": losses["other_equity"]}
        return shown

    def _near_jumps(self, scr: float) -> Iterator[str]:
        """The net losses choose the shocks that count, and the SCR jumps where a choice turns."""
        for risk, names in ("interest", DIRECTIONS), ("lapse", LAPSES):
            chosen = getattr(self.choices, risk)
            for name in names:
                gap = self.net[chosen][0] - self.net[name][0]
                if name == chosen or gap > _NEAR * scr:
                    continue
                gross, net = self._basics(self.choices._replace(**{risk: name}))
                loss = self._losses(gross, net)[-1]
                change = (loss + self.balance_sheet.absorbed_by_tax(loss))[0] - scr
                if abs(change) > _JUMP * scr:
                    yield (
                        f"The SCR is near a jump: the net loss of {name} is only {gap:,.0f} below "
                        f"that of {chosen}, and if it counted the SCR would change by "
                        f"{change:+,.0f}."
                    )

    def _beyond_own_bonuses(self, gross: Basic, figures: Amounts) -> Iterator[str]:
        """Article 206 caps what bonuses absorb at those of the whole company, though one pool's
        cannot stand in for another's. A pool's part of the relief goes by the slopes."""
        pools = by_name(self.shocks.valuation.pool)
        if len(pools) < 2 or (relief := -figures["adjustment"][0]) <= 0:
            return
        slopes = {name: x[0] for name, x in gross.slopes.items() if name in self._by_shock}
        parts = {
            pool: max(
                sum(x * self._by_shock[y].pools[pool].absorbed.value for y, x in slopes.items()), 0
            )
            for pool in pools
        }
        for name, pool in pools.items():
            own = relief * parts[name] / (sum(parts.values()) or 1)
            bonuses = pool.discretionary - self.shocks.pooled[name].surplus_funds
            if (excess := own - bonuses.value) > _JUMP * figures["scr"][0]:
                yield about(
                    name,
                    f"Its bonuses absorb about {excess:,.0f} more than they are worth. The "
                    "standard formula caps only the total of all pools, so the SCR would be "
                    "higher by that much with a cap for each.",
                )

    def result(self, notes: list[str], cautions: list[str]) -> SolvencyFigures:
        def estimates(amounts: Amounts) -> dict[str, Estimate]:
            return {name: Tracer.estimate(amount) for name, amount in amounts.items()}

        gross, net = self._basics(self.choices)
        figures, by_year = self._figures(gross, net), self.run_off.by_year
        is_gross = not 0 <= (gross.total - net.total)[0] <= figures["discretionary"][0]
        counted, losses = (gross, self.gross) if is_gross else (net, self.net)
        others = self.other_gross if is_gross else self.other_net
        run_off = {"scr": stacked(list(map(Tracer.estimate, by_year)))}
        return SolvencyFigures(
            **estimates(figures),
            net=estimates(self._shown(self.net)),
            gross=estimates(self._shown(self.gross)),
            net_charges=estimates(net.charges),
            gross_charges=estimates(gross.charges),
            interest_shock=self.choices.interest,
            lapse_shock=self.choices.lapse,
            by_risk=estimates(self._by_risk(counted, losses | others, figures)),
            provisions=estimates(self.provisions),
            volumes=estimates(self.volumes),
            funds=estimates(self.balance_sheet.funds(figures["scr"], figures["mcr"])),
            run_off=ByTime(tuple(map(float, range(len(by_year)))), run_off),
            not_modelled=tuple(name for name in NOT_MODELLED if name not in others),
            notes=(
                *self._near_jumps(figures["scr"][0]),
                *self._beyond_own_bonuses(gross, figures),
                *notes,
                *self.run_off.notes,
            ),
            cautions=(*cautions, *self.run_off.cautions),
            basis=self.basis,
            valuation=self.shocks.valuation,
            _slopes={y: float(x[0]) for y, x in counted.slopes.items() if y in self._by_policy},
            _is_gross=is_gross,
            _is_earlier=False,
        )

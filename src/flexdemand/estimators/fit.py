"""What every fitted demand model can answer about firms: costs, equilibria and merger screens."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flexdemand.counterfactuals import cautions, engine, screens
from flexdemand.counterfactuals.ids import chosen_rows
from flexdemand.counterfactuals.ownership import Owners, Ownership, Weights
from flexdemand.counterfactuals.results import Counterfactual as Counterfactual
from flexdemand.counterfactuals.results import pair_table
from flexdemand.counterfactuals.scenario import Scenario
from flexdemand.counterfactuals.system import DemandSystem
from flexdemand.data.columns import Column
from flexdemand.errors import InputError
from flexdemand.estimators.demand_questions import DemandQuestions


class Fit(DemandQuestions):
    """A fitted demand model."""

    def costs(self, firm_ids: Owners = "firm_ids", *, ownership: Weights | None = None) -> pd.DataFrame:
        """The marginal ``costs`` at which the observed prices are a Bertrand equilibrium, with the markups.

        ``markups`` is price less cost. ``lerner`` is that over price, which PyBLP calls the markup.

        Costs ``c`` solve ``s_j + Σ_k O_jk (p_k − c_k) ∂s_k/∂p_j = 0`` for each product ``j``. ``O_jk`` is one if ``j``
        and ``k`` have the same owner, and otherwise zero or the weight in ``ownership`` (see ``counterfactual``).
        """
        if ownership is None and self._weights(None) is not None:
            owners = self._owners(None).passed_to(Ownership.of(self.data, firm_ids))
        else:
            owners = Ownership.of(self.data, firm_ids, ownership)
        costs = engine.implied_costs(self._system, owners)
        cautions.report_costs(self.data, costs)
        markups = self.data.prices - costs
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.data.ids().assign(costs=costs, markups=markups, lerner=markups / self.data.prices)

    def pass_through(self, *, ownership: Weights | None = None) -> pd.DataFrame:
        """How much the equilibrium price of ``product_ids`` rises per unit rise in the cost of ``with_respect_to``."""
        system, owners = self._system, self._owners(ownership)
        parts = system.each_block(lambda block: engine.observed_game(system, owners, block).pass_through())
        return pair_table(self.data, self._blocks(), {"pass_through": parts})

    def counterfactual(
        self,
        *,
        firm_ids: Owners | None = None,
        efficiency: Column = 0.0,
        ownership: Weights | None = None,
        ownership_before: Weights | None = None,
        tax: Column = 0.0,
        tax_rate: Column = 0.0,
        cost_change: Column = 0.0,
        cost_change_rate: Column = 0.0,
        change: Mapping[str, Column] | None = None,
        add: pd.DataFrame | None = None,
        remove: Column = (),
        prices: Column | None = None,
        hold_prices: Column | None = None,
        costs: Column | None = None,
    ) -> Counterfactual:
        """The Bertrand equilibrium after changes in owners, taxes, costs or products, alone or all at once.

        Each firm maximises ``Σ_k O_k (p_k / (1 + tax_rate_k) − tax_k − c_k) s_k`` over its own prices, where ``O`` is
        its weight on each product's profit. An amount or a rate is a column's name, one value for all rows, or a value
        for each row. Rates are fractions: 0.05 is 5%.

        Parameters
        ----------
        firm_ids
            The new owners, by row or as ``{old firm: new firm}``.
        efficiency
            The share of marginal cost that the merging products save, in the markets where their firms meet.
        ownership, ownership_before
            The weights on other firms' profit after the change, and in the data: ``{"GM": {"Suzuki": 0.2}}``, or one
            number for all rivals. By default the data's are those of the supply side, if any, and they stay.
        tax, cost_change
            Per unit, in the units of prices. Both add to marginal cost; a tax also raises revenue.
        tax_rate, cost_change_rate
            Buyers pay ``1 + tax_rate`` times the firm's price, and marginal cost is ``1 + cost_change_rate`` times
            what it was.
        change
            New values of characteristics, as ``{"sugar": "low_sugar"}``. Demand and cost shocks stay as they are.
        add
            Entrants, as rows like the products'. A column ``like`` names the product whose shock, effects, cost and
            other columns an entrant takes, unless it has its own ``xi``, ``costs`` and so on. Without ``market_ids``
            it enters every market in which that product is sold.
        remove, hold_prices
            Products to take off the market, or whose prices may not move: true or false by row, or a list of
            ``product_ids``.
        prices
            The prices at which to hold them, in place of the observed ones. Alone, it holds every price.
        costs
            Marginal costs before the change. By default, those that observed prices imply.

        Examples
        --------
        >>> import flexdemand as fd
        >>> fit = fd.fit_mixed_logit(fd.Markets(fd.simulate_two_goods(500)), fd.Specification(linear="1 + x + prices"))
        >>> fit.counterfactual(firm_ids={2: 1}, tax_rate=0.1, costs=0.5).products.head(2).round(2)
           market_ids  product_ids  prices  shares  prices_before  shares_before
        0           0            1    2.68    0.40           1.14           0.75
        1           0            2    2.68    0.13           2.58           0.06
        """
        scenario = Scenario.of(
            self.data,
            firm_ids,
            efficiency=efficiency,
            ownership=ownership,
            ownership_before=self._weights(ownership_before),
            tax=tax,
            tax_rate=tax_rate,
            cost_change=cost_change,
            cost_change_rate=cost_change_rate,
            change=change,
            add=add,
            remove=remove,
            prices=prices,
            hold_prices=hold_prices,
            costs=costs,
        )
        if firm_ids is not None:
            cautions.report_idle_merger(self.data, scenario)
        return self._counterfactual(scenario)

    def merger_screen(
        self,
        firm_ids: Owners | None = None,
        *,
        efficiency: Column = 0.0,
        ownership: Weights | None = None,
        ownership_before: Weights | None = None,
        costs: Column | None = None,
    ) -> screens.MergerScreen:
        """Diversion, upward pricing pressure, compensating cost reductions and HHI. They need no new equilibrium.

        With ``D_jk`` the diversion from ``j`` to ``k``, and ``ΔO_jk`` the new weight that ``j``'s owner puts on ``k``'s
        profit, ``guppi = Σ_k ΔO_jk D_jk (p_k − c_k) / p_j`` and ``upp = guppi × p_j − efficiency × c_j``. If every
        product saved the share ``cmcr`` of its cost, no price would move. The arguments are ``counterfactual``'s.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("nevo_products"))
        >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
        >>> screen = fit.merger_screen({2: 1})
        >>> screen.products.head(1).round(3)
          market_ids product_ids  merging  diversion   upp  guppi   cmcr
        0      C01Q1       F1B04     True      0.234  0.01  0.141  0.392
        >>> screen.markets.head(1).round()
          market_ids  hhi_before  hhi_after  hhi_change
        0      C01Q1      3593.0     6376.0      2782.0
        """
        if firm_ids is None and ownership is None:
            raise InputError("Name the new owners, as in merger_screen({2: 1}), or give new weights as ownership=….")
        before = self._weights(ownership_before)
        scenario = Scenario.of(
            self.data, firm_ids, efficiency=efficiency, ownership=ownership, ownership_before=before, costs=costs
        )
        if firm_ids is not None:
            cautions.report_idle_merger(self.data, scenario)
        return screens.merger_screen(self._system, scenario)

    def hypothetical_monopolist(
        self, products: Column, rise: float = 0.05, *, ownership: Weights | None = None, costs: Column | None = None
    ) -> pd.DataFrame:
        """Whether one owner of some products, and of no others, would raise their prices while the rest stay.

        Each market that has some of them gets a row. For a ``rise`` in all their prices, ``actual_loss`` is the share
        of sales lost, valued at the new margins, and ``critical_loss`` the share at which the rise would just break
        even. ``profit_change`` is a share of the old profit, and ``profitable`` tells whether the rise pays.
        ``optimal_rise`` is the mean rise, weighted by the old sales, at the monopolist's best prices.

        Parameters
        ----------
        products
            True or false by row, or a list of ``product_ids``.
        ownership, costs
            The weights on others' profit in the data, or the marginal costs themselves.

        Examples
        --------
        >>> import flexdemand as fd
        >>> data = fd.Markets(fd.load_dataset("nevo_products"))
        >>> fit = fd.fit_mixed_logit(data, fd.Specification(linear="0 + prices", absorb=["product_ids"]))
        >>> fit.hypothetical_monopolist(["F1B04", "F1B06", "F2B05"]).iloc[0, 1:3].astype(float).round(3).to_dict()
        {'critical_loss': 0.109, 'actual_loss': 0.135}
        """
        members = chosen_rows(self.data, products, "products")
        if not members.any():
            raise InputError("The monopolist has no products. List their product_ids, or mark their rows as true.")
        if isinstance(rise, bool) or not isinstance(rise, int | float | np.number) or not 0 < rise < 1:
            raise InputError(f"rise is a fraction between 0 and 1, as 0.05 is for 5%, and cannot be {rise!r}.")
        given = None if costs is None else self.data.table.numbers(costs, "costs")
        owners = self._owners(ownership) if given is None else Ownership.of(self.data, "product_ids")
        return screens.hypothetical_monopolist(self._system, owners, members, float(rise), given)

    def _counterfactual(self, scenario: Scenario) -> Counterfactual:
        return engine.counterfactual(self._system, scenario)

    def _weights(self, given: Weights | None) -> Weights | None:
        """Those given, or else those under which the supply side was estimated."""
        return self._cost_model.ownership if given is None and self._cost_model is not None else given

    def _owners(self, weights: Weights | None) -> Ownership:
        return Ownership.of(self.data, "firm_ids", self._weights(weights))


def demand_of(fit: Fit) -> DemandSystem:
    """The stated interface to a fit's demand, for other packages."""
    return fit._system


def estimates_of(fit: Any) -> pd.DataFrame:
    columns = ["estimate", "std_error", "lower", "upper"]
    return fit.estimates.reindex(columns=columns).reset_index(names="label")

"""What the contracts with an account share."""

from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import Maybe, Number, in_policy_years
from liferisk.errors import InputError

# The fund's return since the last anniversary.
YearToDate = Annotated[float | None, Maybe(Number(-0.9, 1, fraction=True))]


def require_account(contract: Any) -> None:
    if contract.premium is None and contract.account is None:
        name = type(contract).__name__
        raise InputError(f"{name} needs premium, or else today's account.")


def account_today(contract: Any) -> Any:
    return contract.premium if contract.account is None else contract.account


def charge_today(contract: Any) -> Any:
    """The surrender charge of the policy year that ends today or is under way."""
    charges = in_policy_years(contract.surrender_charge, contract._elapsed + np.zeros(1))
    return charges if charges.ndim > 1 else charges.item()

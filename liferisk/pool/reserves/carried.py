"""What a pool that was rolled forward has beside its assets and its arguments."""

from collections.abc import Hashable
from typing import NamedTuple


class Remembered(NamedTuple):
    """What a user's rules know of the `years` through which a pool was rolled: the `items` of the
    last one, which include the own reserves, and their `memory`."""

    years: int = 0
    items: tuple[tuple[str, float], ...] = ()
    memory: tuple[tuple[Hashable, float], ...] = ()


class Carried(NamedTuple):
    """What a pool's last year has left for this year's result and legal minimum, and the accounts
    below which it counts as empty. A user's Pool starts with none, and its members give its
    `interest_reserve` and its assets the `book_yield` so far, unless a move has restated them."""

    gains: float = 0.0
    charges: float = 0.0
    least_accounts: float = 0.0
    debit_balance: float = 0.0
    interest_reserve: float | None = None
    tax_loss: float = 0.0
    remembered: Remembered = Remembered()
    book_yield: float | None = None

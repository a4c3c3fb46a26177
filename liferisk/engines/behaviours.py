"""How the holder uses a contract's options."""

from dataclasses import dataclass

from liferisk._spec import Spec


@dataclass(frozen=True)
class Behaviour(Spec):
    """The base of the behaviours."""


@dataclass(frozen=True)
class Optimal(Behaviour):
    """The holder does what makes the contract worth most, knowing only the past."""


@dataclass(frozen=True)
class Never(Behaviour):
    """The holder never exercises an option."""

"""What the caller has said of the life table to read."""

from dataclasses import dataclass, field

KINDS = ("qx", "lx", "mx", "px")  # Best first: survivors are rounded, and mx needs an assumption.
SELECT_AGES = ("entry", "attained")


@dataclass(frozen=True)
class Wanted:
    """The options of `read_life_table`. The `cautions` become warnings if the reading succeeds."""

    year: str | None = None
    sex: str | None = None
    table: str | None = None
    column: str | None = None
    holds: str | None = None
    unit: str | None = None
    per_mille: bool | None = None
    decimal: str | None = None
    select_ages: str | None = None
    age_basis: str | None = None
    cautions: list[str] = field(default_factory=list)

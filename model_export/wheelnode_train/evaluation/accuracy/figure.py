"""One measured figure. Its target is for the tests, and no page shows it."""

from dataclasses import dataclass

from wheelnode_train.scoring import show_figure

AS_RECORDED = "as recorded"


@dataclass(frozen=True)
class Target:
    bound: float
    is_floor: bool


def at_least(bound: float) -> Target:
    return Target(bound, True)


def at_most(bound: float) -> Target:
    return Target(bound, False)


@dataclass(frozen=True)
class Figure:
    """Shares and errors are fractions of 1. Any other `name` ends in its unit, after a comma."""

    subject: str
    name: str
    value: float
    target: Target | None = None
    condition: str = AS_RECORDED

    @property
    def key(self) -> str:
        return f"{self.subject}: {self.name}: {self.condition}"

    def __str__(self) -> str:
        if self.name.endswith(", count"):
            return f"{self.value:.0f}"
        if self.name.endswith((", m", ", degrees")):
            return f"{self.value:.2f}"
        return show_figure(self.name, self.value)

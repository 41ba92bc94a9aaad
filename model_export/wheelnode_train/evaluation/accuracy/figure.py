"""One measured figure, beside its target."""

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

    @property
    def is_met(self) -> bool:
        if self.target is None:
            return True
        bound = self.target.bound
        return self.value >= bound if self.target.is_floor else self.value <= bound

    def _shown(self, value: float) -> str:
        if self.name.endswith(", count"):
            return f"{value:.0f}"
        if self.name.endswith((", m", ", degrees")):
            return f"{value:.2f}"
        return show_figure(self.name, value)

    def __str__(self) -> str:
        shown = self._shown(self.value)
        if self.target is None:
            return shown
        if not self.is_met and shown == self._shown(self.target.bound):
            shown = f"just {'under' if self.target.is_floor else 'over'} {shown}"
        target = f"({'≥' if self.target.is_floor else '≤'} {self._shown(self.target.bound)})"
        return f"{shown} {target}" if self.is_met else f"**{shown}, missed** {target}"

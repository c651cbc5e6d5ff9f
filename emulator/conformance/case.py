"""A conformance case, and a list that collects them."""

from collections.abc import Callable
from dataclasses import dataclass

from emulator.conformance.bench import Bench

Check = Callable[[Bench], str]


@dataclass(frozen=True)
class Case:
    name: str
    rule: str
    feature: str
    """The optional feature that it needs. A core case has none."""
    check: Check


class Cases(list[Case]):
    def add(self, rule: str, feature: str = "") -> Callable[[Check], Check]:
        """A decorator. The case takes the function's name, with hyphens."""

        def register(check: Check) -> Check:
            self.append(Case(check.__name__.replace("_", "-"), rule, feature, check))
            return check

        return register

"""The resources in order, from the riskiest up, and what is known of each."""

from collections import Counter
from collections.abc import Callable

from .runs import ControlSearch, Run, Settings, Simulating, Verdict

_FRESH_STREAM = -2
_POLISHING_VISIT = 4
_LOOKS_ALLOWED_FOR = 25  # the confirming test looks many times, so each look must be stricter than the whole


class Ladder:
    """Rung 0 is the riskiest resource. The answer is the lowest feasible rung, or `size` if there is none."""

    def __init__(
        self,
        settings: Settings,
        resources: range,
        control_search: Callable[[Settings, int], ControlSearch],
        report: Callable[[int, Verdict], None],
    ) -> None:
        self.settings, self.resources, self.size = settings, resources, len(resources)
        self.verdicts: dict[int, Verdict] = {}
        self.visits: Counter[int] = Counter()
        self.confirmed: set[int] = set()
        self._control_search, self._report = control_search, report
        self._searches: dict[int, ControlSearch] = {}

    def visit(self, rung: int) -> Simulating[None]:
        """Test a rung, harder than on the visit before."""
        self.visits[rung] += 1
        self._note(rung, (yield from self._search(rung)(self.visits[rung], stop_early=True)))

    def confirm(self, rung: int) -> Simulating[None]:
        """Find a rung's best control, and test it on fresh draws, which choosing it has not flattered."""
        best = yield from self._search(rung)(max(self.visits[rung], _POLISHING_VISIT), stop_early=False)
        run = Run(self.settings, self.resources[rung], best.control, _FRESH_STREAM)
        while run.batches < self.settings.batches_on(2):
            yield from run.double()
        verdict = yield from run.decide(self.settings.error / _LOOKS_ALLOWED_FOR, self.settings.max_batches)
        self.confirmed.add(rung)
        self._note(rung, verdict)

    def is_feasible(self, rung: int) -> bool:
        """A confirmed rung must be surely within the limit. For the others the estimate decides."""
        verdict = self.verdicts[rung]
        margin = verdict.margin(self.settings.error) if rung in self.confirmed else 0.0
        return verdict.mean + margin <= self.settings.limit

    def bracket(self) -> tuple[int, int]:
        """The lowest rung found feasible, after the highest below it that was tested."""
        high = min(filter(self.is_feasible, self.verdicts), default=self.size)
        return max((rung for rung in self.verdicts if rung < high), default=-1), high

    def chance_feasible(self, rung: int) -> float:
        if rung in self.verdicts:
            return self.verdicts[rung].chance_within(self.settings.limit)
        return 0.0 if rung < 0 else 1.0 if rung >= self.size else 0.5

    def _search(self, rung: int) -> ControlSearch:
        if rung not in self._searches:
            self._searches[rung] = self._control_search(self.settings, self.resources[rung])
        return self._searches[rung]

    def _note(self, rung: int, verdict: Verdict) -> None:
        self.verdicts[rung] = verdict
        self._report(self.resources[rung], verdict)

"""Bisection with backtracking over the resource."""

from .ladder import Ladder
from .runs import Simulating

_SUSPECT_AFTER = 2


def bisection(ladder: Ladder) -> Simulating[int]:
    """Vazquez-Abad and Fenn (2016, section 3.1).

    After a wrong test the answer lies outside the bracket, so that end of the bracket never moves again. When the
    bracket has closed, an end that stood for the last two steps or more is therefore tested again, harder. If its
    verdict changes, bisection resumes on the bracket that the other tests leave.
    """
    tested: list[int] = []
    while True:
        low, high = ladder.bracket()
        if high - low > 1:
            rung = (low + high) // 2
        else:
            suspects = [end for end in (low, high) if end in tested[:-_SUSPECT_AFTER] and ladder.visits[end] == 1]
            if not suspects:
                return high
            rung = suspects[0]
        tested.append(rung)
        yield from ladder.visit(rung)

"""A local search over the parts' grades, in which each set is built as it would be bought and judged exactly.

The search before it sees one stock row for each value, but a cheaper row may also have other losses; and its
cuts are only approximate. So grades are tightened until the design works, then exchanged while that saves.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import takewhile

from circuitopt.design.tolerancing._grade import Grade

Grades = tuple[Grade, ...]
_MOST_TRIED = 80  # the most sets of grades that are judged in the search for a saving


def _cost(grades: Grades) -> float:
    return sum(grade.price for grade in grades)


def _replaced(grades: Grades, part: int, grade: Grade) -> Grades:
    return (*grades[:part], grade, *grades[part + 1 :])


def exchange_grades(
    start: Grades, offers: Sequence[Sequence[Grade]], judge: Callable[[Grades], float]
) -> Iterator[tuple[Grades, bool]]:
    """Yield ever better sets of grades, each with whether it works.

    `offers` lists each part's grades, the tightest first. `judge` gives at least 0 for a set that works.
    """
    slack = cache(judge)

    def steps(grades: Grades, way: int) -> list[tuple[int, Grade]]:
        """List each part with its next looser grade (`way` is 1) or its next tighter one (-1)."""
        places = ((part, options.index(grades[part]) + way) for part, options in enumerate(offers) if options)
        return [(part, offers[part][place]) for part, place in places if 0 <= place < len(offers[part])]

    def repaired(grades: Grades, held: int | None, most: float) -> Iterator[Grades]:
        """Yield each step to a set that works, below the cost `most` and with the part `held` as it is."""
        yield grades
        while slack(grades) < 0:
            tighter = (_replaced(grades, *step) for step in steps(grades, -1) if step[0] != held)
            if not (options := [option for option in tighter if _cost(option) < most]):
                return
            least, price = slack(grades), _cost(grades)
            working = [option for option in options if slack(option) >= 0]
            helpful = max(options, key=lambda option: (slack(option) - least) / (_cost(option) - price))
            grades = min(working, key=_cost, default=helpful)
            yield grades

    for grades in repaired(start, None, math.inf):
        yield grades, slack(grades) >= 0
    budget = slack.cache_info().currsize + _MOST_TRIED

    def cheaper(grades: Grades) -> Iterator[Grades]:
        """Yield each part one grade looser: first alone, then with others tightened to make up for it."""
        looser = sorted(
            ((_replaced(grades, *step), step[0]) for step in steps(grades, 1)), key=lambda o: _cost(o[0])
        )
        yield from (option for option, _ in looser)
        for option, part in looser:
            yield from repaired(option, part, _cost(grades) * (1 - 1e-9))

    while slack(grades) >= 0:
        affordable = takewhile(lambda _: slack.cache_info().currsize < budget, cheaper(grades))
        found = next((option for option in affordable if slack(option) >= 0), None)
        if found is None:
            return
        grades = found
        yield grades, True

"""The multi-skill centres of Jian (2017), section 4.5.5.

The three-skill cases are from Pot, Bhulai and Koole; the two scheduling problems follow Avramidis et al., by way of the
SimOpt library. Their arrival rates, in calls an hour for each quarter-hour from 08:00, were read off published charts.
"""

from itertools import product

import numpy as np

from ..models.multi_skill import MultiSkillCentre

_SMALL_RATES = """
84.6 83 98.2 111.7 134.9 141.6 152.9 155.7 158.6 160.2 160.2 160.2 160.2 157.4 156.9 155.7 144.4 139.9
    142.8 144.4 142.8 147.3 144.4 144.4 137.7 138.2 138.2 136.6 137.7 137.7 138.2 144.4 143.9 143.9 139.9 126.4
22 20.9 25.4 28.2 35.5 38.4 40.1 40.1 41.2 41.2 41.2 41.2 41.2 41.2 38.9 38.9 38.4 38.4
    38.4 38.4 38.4 38.4 38.4 38.4 38.4 38.4 38.4 38.4 38.4 38.4 38.4 38.9 38.9 38.9 38.9 38.9
"""
_LARGE_PROFILES = """
11 11 13 15 17 18 20 20 21 21 21 21 20 20 18 18 17 17 18 17 18 18 18 17 17 17 17 16 16 16 17 17 17 17 17 16
6 6 7 8 10 11 11 12 12 12 12 12 12 11 11 11 10 11 11 11 11 11 11 10 10 10 10 10 10 10 10 10 10 10 10 9
15 14 17 18.5 23 24 26 26 27 27 27 27 26 26 25 24 23 24 24 24 24 24 24 23 23 23 23 22 22 22 23 24 23 23 23 21
7 7 9 10 12 12 13 13 14 14 14 14 13 13 13 12 12 12 12 12 12 12 12 12 12 12 12 11 11 11 12 12 12 12 12 11
9 8 10 11 14 14 15 16 16 16 16 16 16 15 15 14 14 14 14 14 14 14 14 14 14 14 14 13 13 13 14 14 14 14 14 13
8 8 9 10 12 12 13 13 14 14 14 14 13 13 13 12 12 12 12 12 12 12 12 12 12 12 12 11 11 11 12 12 12 12 12 11
5 5 6 6 8 8 8 9 9 9 9 9 9 8 8 8 8 8 8 8 8 8 8 8 8 8 8 7 7 7 8 8 8 8 8 7
9 9 11 12 15 15 16 17 17 17 17 17 17 16 16 15 15 15 15 15 16 15 15 15 15 15 15 14 14 14 15 15 15 15 15 14
10 9 11 12 15 16 17 17 18 18 18 18 17 17 17 16 16 16 16 16 16 16 16 15 15 15 15 15 15 15 15 16 16 16 15 14
2 2 2 2 2 3 3 3 3 3 3 3 3 3 3 3 3 3 3 3 3 3 3 3 3 2 2 2 2 2 2 3 3 3 2 2
7 7 8 9 11 11 12 12 13 13 13 12 12 12 12 11 11 11 11 11 11 11 11 11 11 11 11 10 10 10 11 11 11 11 11 10
"""
_PROFILE_OF_TYPE = [0, 1, 2, 3, 4, 5, 5, 6, 7, 5, 5, 8, 5, 0, 5, 5, 9, 5, 10, 6]

_PERIODS = 36
_NO = np.inf
_THREE_SKILL_RANK = [[1, _NO, _NO], [_NO, 1, _NO], [2, 2, _NO], [3, _NO, 1], [_NO, 3, 2], [4, 4, 3]]
_THREE_SKILL_COST = [1.0, 1.0, 1.1, 1.1, 1.1, 1.2]
_CALLS_HANDLED_A_MINUTE = [
    [0.20, _NO, _NO],
    [_NO, 0.18, _NO],
    [0.19, 0.17, _NO],
    [0.19, _NO, 0.16],
    [_NO, 0.17, 0.16],
    [0.18, 0.16, 0.15],
]
# By case: calls a minute of the first type, and how much more slowly each type is handled than in case 1.
_THREE_SKILL_CASES: dict[int, tuple[float, list[float]]] = {
    1: (1.0, [0, 0, 0]),
    2: (1.0, [0.05, 0, 0]),
    3: (1.0, [0, 0.03, 0]),
    4: (2.0, [0.05, 0, 0]),
    5: (2.0, [0, 0.03, 0]),
}
_RUN_MINUTES = 9600

# In quarter-hours from 08:00. By length: the possible starts, morning breaks, lunches and afternoon breaks.
_SMALL_SHIFTS = {
    30: ((0, 4), (8, 9), (16, 20), (25, 26)),
    32: ((0, 2, 4), (10, 12), (18, 20), (26, 28)),
    34: ((0, 2), (9, 11), (16, 20), (26, 27)),
    36: ((0,), (10, 12), (18, 20, 22), (28, 29, 30)),
}

Instance = tuple[MultiSkillCentre, np.ndarray]  # a centre, and the cost of an agent by (group, shift)


def three_skill(case: int) -> Instance:
    first_rate, slowdown = _THREE_SKILL_CASES[case]
    centre = MultiSkillCentre(
        calls=np.array([[first_rate], [1.5], [2.0]]) * _RUN_MINUTES,
        period=60.0 * _RUN_MINUTES,
        rank=_THREE_SKILL_RANK,
        handle_time=60 / np.subtract(_CALLS_HANDLED_A_MINUTE, slowdown),
        max_agents=48,
        max_calls=55_296,  # the same for every case, so that they share a compiled program
    )
    return centre, np.array(_THREE_SKILL_COST)[:, None]


def small() -> Instance:
    shifts = [(length, *times) for length, options in _SMALL_SHIFTS.items() for times in product(*options)]
    return _scheduling_problem(_rates(_SMALL_RATES), np.array([[1, _NO], [2, 1]]), shifts)


def large() -> Instance:
    """The published arrival rates, with generated routing and shifts, since the originals were never published.

    With the types on a ring: 10 groups serve one of the ten busiest types each; 20 serve types k, k + 1 and k + 7; and
    5 serve eight types in a row, from every fourth. A call prefers the group with the fewest skills.

    A shift lasts 7.5, 8, 8.5 or 9 hours and starts on any quarter-hour that fits the day. It breaks 1.5, 2 or 2.5 hours
    in; has lunch 3.5, 4 or 4.5 hours in; and breaks again 1.5 or 2 hours before its end. That makes 288.
    """
    rates = _rates(_LARGE_PROFILES)[_PROFILE_OF_TYPE]
    types = len(rates)
    skills = [[busy] for busy in np.sort(np.argsort(-rates.sum(1), kind="stable")[:10])]
    skills += [[first, first + 1, first + 7] for first in range(types)]
    skills += [list(range(first, first + 8)) for first in range(0, types, 4)]
    rank = np.full((len(skills), types), _NO)
    for group, served in enumerate(skills):
        rank[group, np.mod(served, types)] = len(served)
    shifts = [
        (length, start, start + morning, start + lunch, start + length - afternoon)
        for length in (30, 32, 34, 36)
        for start, morning, lunch, afternoon in product(range(_PERIODS - length + 1), (6, 8, 10), (14, 16, 18), (8, 6))
    ]
    return _scheduling_problem(rates, rank, shifts)


def _rates(text: str) -> np.ndarray:
    return np.array(text.split(), float).reshape(-1, _PERIODS)


def _scheduling_problem(calls_an_hour: np.ndarray, rank: np.ndarray, shifts: list) -> Instance:
    on_phone = np.zeros((len(shifts), _PERIODS), bool)
    for row, (length, start, morning, lunch, afternoon) in zip(on_phone, shifts, strict=True):
        row[start : start + length] = True
        row[[morning, lunch, lunch + 1, afternoon]] = False
    centre = MultiSkillCentre(calls_an_hour / 4, 900.0, rank, 450.0, on_phone, patience=600.0, balking=0.001)
    wage = 1 + 0.2 * (np.isfinite(rank).sum(1) - 1)
    return centre, np.outer(wage, [shift[0] / 30 for shift in shifts])

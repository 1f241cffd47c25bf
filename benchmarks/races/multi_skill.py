"""A day of the large multi-skill centre, with 56 agents."""

import dataclasses

import jax
import numba
import numpy as np

from jaxsim.planning.scheduling.start import Spread
from jaxsim.problems.multi_skill import scheduling_problem

from ..draws import exponential, stream, uniform
from ..harness import reference
from ..race import Peer, Race

simulate_day = reference("multi_skill").simulate_day


@numba.njit(parallel=True, fastmath={"nsz", "arcp", "contract", "afn"})
def numba_days(days, seed, rates, shares, period, skilled, lengths, group, handle_time, timetable, callers):
    """The same recursion as ours, but over only the agents with the skill, best group first, stopping when it can."""
    starts, leaves_at, leaves_for = timetable
    patience, balking, within = callers
    answered = np.zeros(days)
    for day in numba.prange(days):
        state = stream(seed, day)
        free, absence = starts.copy(), np.zeros(len(starts), np.int64)
        counts, busy = np.zeros((3, len(rates), len(lengths)), np.int32), np.zeros(len(starts))
        for now_in in range(len(rates)):
            state, gap = exponential(state)
            now = now_in * period + gap / rates[now_in]
            while now < (now_in + 1) * period:
                state, level = uniform(state)
                kind = 0
                for share in shares[now_in]:
                    kind += share < level
                while True:
                    best, earliest = -1, np.inf
                    for agent in skilled[kind, : lengths[kind]]:
                        if earliest <= now and group[agent] != group[best]:
                            break
                        if free[agent] < earliest:
                            best, earliest = agent, free[agent]
                    start = max(now, earliest)
                    if best < 0 or start < leaves_at[best, absence[best]]:
                        break
                    free[best] = max(earliest, leaves_at[best, absence[best]]) + leaves_for[best, absence[best]]
                    absence[best] += 1
                state, level = uniform(state)
                stays = start == now or level < (1 - balking) * np.exp((now - start) / patience)
                if stays:
                    state, work = exponential(state)
                    duration = work * handle_time[group[best], kind]
                    free[best] = start + duration
                    busy[best] += duration
                counts[int(start - now > within) if stays else 2, now_in, kind] += 1
                state, gap = exponential(state)
                now += gap / rates[now_in]
        answered[day] = counts[0].sum() / counts.sum()
    return answered


def races():
    problem = scheduling_problem("multi-skill-large")
    centre, plan = problem.centre, Spread(problem)(56)
    totals = centre.calls.sum(0)
    shares = np.cumsum(centre.calls / totals, 0).T.copy()
    shares[:, -1] = 1

    def build(horizon, size):
        calls, on_phone = np.tile(centre.calls * size, horizon), np.tile(centre.on_phone, horizon)
        model = dataclasses.replace(centre, calls=calls, on_phone=on_phone, max_agents=56 * size, max_calls=0)
        return model, jax.tree.map(lambda rows: rows[0], model.roster(plan[None] * size))

    group, shift = (column[: plan.sum()] for column in build(1, 1)[1])
    ranks = centre.rank[group].T
    agents = np.argsort(ranks, 1, kind="stable"), np.isfinite(ranks).sum(1), group, centre.handle_time.copy()
    timetable = tuple(table[shift] * centre.period for table in centre._absences)
    callers = centre.patience[0], centre.balking, centre.within[0]

    def with_numba(days, seed):
        return numba_days(days, seed, totals / centre.period, shares, centre.period, *agents, timetable, callers)

    def python_day(rng):
        counts = rng.poisson(centre.calls).ravel()
        kind, period = np.divmod(np.repeat(np.arange(counts.size), counts), len(totals))
        time = (period + rng.random(len(kind))) * centre.period
        patience = rng.exponential(centre.patience[kind]) * (rng.random(len(kind)) >= centre.balking)
        order = np.argsort(time)
        columns = time[order], kind[order], rng.exponential(size=len(kind)), patience[order]
        answers = simulate_day(centre, plan, list(zip(*(column.tolist() for column in columns), strict=True)))
        return sum(answer is not None and answer[1] <= 20 for answer in answers) / len(answers)

    def with_python(days, seed):
        rng = np.random.default_rng(seed)
        return np.array([python_day(rng) for _ in range(days)])

    peers = {"Numba": Peer(with_numba, 12_000), "Python": Peer(with_python, 200)}
    return [Race("multi-skill day", build, service_level, 6000, float(totals.sum()), "calls", peers)]


def service_level(outputs):
    return outputs["answered_in_time"].sum() / outputs["calls"].sum()

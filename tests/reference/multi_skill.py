"""The multi-skill centre in plain Python, with an event list and real queues."""

import math
from collections import deque
from heapq import heappop, heappush
from itertools import groupby

import numpy as np


def simulate_day(centre, plan, calls):
    """`calls` are (time, type, work, patience) in order. Returns each call's (agent, wait), or None if unanswered."""
    rank, handle_time = centre.rank.tolist(), centre.handle_time.tolist()
    types = range(len(rank[0]))
    skills = [[kind for kind in types if row[kind] < math.inf] for row in rank]
    choices = [
        sorted((g for g in range(len(rank)) if kind in skills[g]), key=lambda g: rank[g][kind]) for kind in types
    ]
    group_of, absences, events = [], [], []
    for group, shift in np.argwhere(plan).tolist():
        start, breaks = _timetable(centre.on_phone[shift].tolist(), centre.period)
        for _ in range(plan[group, shift]):
            heappush(events, (start, len(group_of), 0))
            group_of.append(group)
            absences.append(deque(breaks))
    idle = [{} for _ in rank]  # by group: agent -> since when
    waiting = [deque() for _ in types]
    version = [0] * len(group_of)  # taking a call cancels an idle agent's wake-up for their break
    answers = [None] * len(calls)

    def answer(agent, call, now):
        arrival, kind, work, _ = calls[call]
        answers[call] = agent, now - arrival
        version[agent] += 1
        heappush(events, (now + work * handle_time[group_of[agent]][kind], agent, version[agent]))

    def release(agent, now):
        group = group_of[agent]
        idle[group].pop(agent, None)
        if absences[agent] and absences[agent][0][0] <= now:
            length = absences[agent].popleft()[1]
            if length < math.inf:
                heappush(events, (now + length, agent, version[agent]))
            return
        oldest = None
        for kind in skills[group]:
            queue = waiting[kind]
            while queue and now - calls[queue[0]][0] > calls[queue[0]][3]:
                queue.popleft()
            if queue and (oldest is None or queue[0] < oldest[0]):
                oldest = queue
        if oldest:
            answer(agent, oldest.popleft(), now)
            return
        idle[group][agent] = now
        if absences[agent]:
            heappush(events, (absences[agent][0][0], agent, version[agent]))

    def advance(until):
        while events and events[0][0] <= until:
            now, agent, stamp = heappop(events)
            if stamp == version[agent]:
                release(agent, now)

    for call, (arrival, kind, _, _) in enumerate(calls):
        advance(arrival)
        for group in choices[kind]:
            if idle[group]:
                agent = next(iter(idle[group]))  # entered first, so idle for longest
                del idle[group][agent]
                answer(agent, call, arrival)
                break
        else:
            waiting[kind].append(call)
    advance(math.inf)
    return answers


def _timetable(on_phone, period):
    """When a shift starts, and each absence as (due, length). One that ends before closing ends with an endless one."""
    start, absences, now = None, [], 0
    for working, run in groupby(on_phone):
        length = len(list(run))
        if working and start is None:
            start = now * period
        elif not working and start is not None:
            absences.append((now * period, math.inf if now + length == len(on_phone) else length * period))
        now += length
    return start, absences


def listed(draws):
    """A model's draws as the calls of `simulate_day`."""
    columns = draws.time, draws.call_type, draws.work, draws.patience
    return list(zip(*(np.asarray(column)[: int(draws.total)].tolist() for column in columns), strict=True))

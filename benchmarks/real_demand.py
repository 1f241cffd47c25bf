"""Plans against real days that they never saw, and the time and memory to read a large file of trips.

python -m benchmarks.real_demand [replay] [trips]
"""

import dataclasses
import json
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from jaxsim.models.call_centre import replay_waits
from jaxsim.planning.staffing import centre_for, plan_staffing
from jaxsim.planning.staffing.rules import rule_staffing
from jaxsim.tables import read_calls

from .harness import DATA, print_table, run_parts, run_python

TRAINING_DAYS, HANDLE_S, PERIOD_S, TARGET, WITHIN_S = 120, 180, 1800, 0.8, 20
REPLAYS = 4  # of each day
SEARCH_DAYS = 2048
TRIPS, STATIONS = 5_000_000, 1500


def replay() -> None:
    history = read_calls(DATA / "calls" / "bank-5min.csv", aht_s=HANDLE_S)
    demand, unseen = history.demand(history.days[:TRAINING_DAYS]), history.calls[TRAINING_DAYS:].astype(int)
    steady = centre_for(demand, WITHIN_S, period_s=PERIOD_S)
    varying = centre_for(demand, WITHIN_S, period_s=PERIOD_S, daily_sd=demand.daily_sd)

    def erlang_c(margin: float) -> np.ndarray:
        raised = dataclasses.replace(demand, calls=demand.calls * (1 + margin))
        return rule_staffing(centre_for(raised, WITHIN_S, period_s=PERIOD_S), TARGET, "sipp-avg")

    plans = {"Erlang C": erlang_c(0)}
    for name, centre in (("jaxsim", steady), ("jaxsim `--daily-factor`", varying)):
        plans[name] = plan_staffing(centre, TARGET, 0, replications=SEARCH_DAYS).agents
    cost = plans["jaxsim `--daily-factor`"].sum()
    margin = min(np.arange(0, 0.2, 0.0025), key=lambda margin: abs(erlang_c(margin).sum() - cost))
    plans[f"Erlang C on {margin:.1%} more calls (the same cost)"] = erlang_c(margin)

    print(*demand.notes, sep="\n")
    totals = unseen.sum(axis=1)
    print(
        f"Calls a day: {demand.calls.sum():,.0f} on the {TRAINING_DAYS} days planned on; {totals.mean():,.0f} "
        f"(s.d. {totals.std(ddof=1):,.0f}) on the {len(unseen)} replayed"
    )
    rows = [(name, *_service(agents, unseen, history.interval_s, steady.periods)) for name, agents in plans.items()]
    headings = [
        "Plan",
        "Agent-periods",
        "Answered in 20 s",
        "Worst period",
        "Periods at 80%",
        "Days at 80%",
        "Worst day",
    ]
    print_table("Service on the days replayed (target 80%)", headings, rows)


def _service(agents: np.ndarray, days: np.ndarray, interval_s: int, periods: np.ndarray) -> tuple:
    """Each day's recorded calls, at uniform times within their intervals. Every plan meets the same draws."""
    rng, size = np.random.default_rng(0), days.sum(axis=1).max()
    calls, in_time = np.zeros((2, len(days), len(agents)))
    for day, counts in enumerate(days):
        for _ in range(REPLAYS):
            arrivals = interval_s * (np.repeat(np.arange(len(counts)), counts) + rng.random(counts.sum()))
            # Calls after the last real one cannot delay it, and give every day one shape to compile.
            padded = np.append(arrivals, np.full(size - len(arrivals), periods[-1]))
            waits = replay_waits(padded, rng.exponential(HANDLE_S, size), periods, agents)[: len(arrivals)]
            calls[day] += np.histogram(arrivals, periods)[0]
            in_time[day] += np.histogram(arrivals[waits <= WITHIN_S], periods)[0]
    overall, by_period, by_day = (in_time.sum(axis) / calls.sum(axis) for axis in (None, 0, 1))
    half_width = 1.96 * np.std((by_day - overall) * calls.sum(1), ddof=1) / calls.sum(1).mean() / np.sqrt(len(days))
    return (
        int(agents.sum()),
        f"{overall:.1%} ± {half_width:.1%}",
        f"{by_period.min():.1%}",
        f"{(by_period >= TARGET).sum()} of {len(agents)}",
        f"{(by_day >= TARGET).sum()} of {len(days)}",
        f"{by_day.min():.1%}",
    )


_READ_TRIPS = """
import json, sys, time
from jaxsim.tables.bikes import read_stations, read_trips
trips = read_trips(sys.argv[1], read_stations(sys.argv[2]))
print(json.dumps({"notes": list(trips.notes), "cpu": time.process_time()}))
"""


def trips() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder) / "trips.csv", Path(folder) / "stations.csv"
        _write_trips(*files)
        run = run_python("-c", _READ_TRIPS, *files)
        size = files[0].stat().st_size / 1e9
    print(json.dumps(run.data["notes"], indent=1))
    rows = [("Seconds", run.seconds, 30), ("CPU seconds", run.data["cpu"], ""), ("Peak memory, GB", run.peak_gb, 4)]
    print_table(f"Reading {TRIPS:,} trips in 13 columns ({size:.2f} GB of CSV)", ["Figure", "Measured", "Target"], rows)


def _write_trips(trips_path: Path, stations_path: Path, rows_at_once: int = 250_000) -> None:
    """A generated month in the layout that Lyft's systems publish."""
    rng = np.random.default_rng(0)
    stations = pl.DataFrame(
        {
            "station_name": [f"W {number} St & Avenue {number % 12}" for number in range(STATIONS)],
            "station_id": [f"{5000 + number}.{number % 20:02}" for number in range(STATIONS)],
            "lat": rng.uniform(40.6, 40.9, STATIONS).round(8),
            "lng": rng.uniform(-74.1, -73.9, STATIONS).round(8),
        }
    )
    stations.with_columns(capacity=30).write_csv(stations_path)
    with trips_path.open("wb") as file:
        for done in range(0, TRIPS, rows_at_once):
            start = np.datetime64("2024-06-01", "ms") + rng.integers(30 * 86_400_000, size=rows_at_once)
            trips = {
                "ride_id": pl.Series(10**15 + done + np.arange(rows_at_once)),
                "rideable_type": "electric_bike",
                "started_at": start,
                "ended_at": start + rng.integers(60_000, 1_800_000, rows_at_once),
                "member_casual": "member",
            }
            for end in ("start", "end"):
                trips |= {f"{end}_{c.name}": c for c in stations[rng.integers(STATIONS, size=rows_at_once)]}
            pl.DataFrame(trips).write_csv(file, include_header=not done, datetime_format="%Y-%m-%d %H:%M:%S%.3f")


if __name__ == "__main__":
    run_parts(replay, trips)

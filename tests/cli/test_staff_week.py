"""`staff --week` and `--backtest`, on generated histories."""

from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from jaxsim.models import erlang
from jaxsim.models.call_centre import CallCentre
from jaxsim.planning.week.demand import WeekDemand
from jaxsim.planning.week.replay import Replay
from jaxsim.planning.week.spreadsheet import six_week_mean
from jaxsim.random import Exponential, PoissonArrivals
from jaxsim.tables import read_calls
from jaxsim.tables.calls.holidays import read_holidays
from jaxsim.text import parse_clock

EXAMPLE = Path(__file__).parents[2] / "examples" / "data" / "generated-history.csv"
START = np.datetime64("2025-06-09")
QUICK = ("--aht", "180s", "--replications", 256, "--json")
WEEK = ("--week", START, *QUICK)


@pytest.fixture
def history(tmp_path):
    """Writes hourly calls at these rates, on the days from `first` to before `last`, counted from START."""

    def write(rates=(40, 80, 80, 40), opens=8, first=-56, last=0, noisy=True, heading="calls", name="history.csv"):
        rows = [f"start,{heading}"]
        for number in range(first, last):
            rng = np.random.default_rng(1000 + number)
            calls = rng.poisson(np.multiply(rates, rng.normal(1, 0.1))) if noisy else rates
            rows += [f"{START + number} {opens + hour:02d}:00,{count}" for hour, count in enumerate(calls)]
        (tmp_path / name).write_text("\n".join(rows))
        return tmp_path / name

    return write


def grid(data, name):
    return np.array([[row[name] for row in day["periods"]] for day in data["days"]])


def test_a_week_its_files_and_checking_them(command, history, tmp_path):
    data = command("staff", history(), "--over-day", "--out", tmp_path / "plan", *WEEK).data
    assert [day["date"] for day in data["days"]] == list(map(str, START + np.arange(7)))
    assert data["cost"] == grid(data, "agents").sum() and data["meets_target"]
    np.testing.assert_allclose(grid(data, "calls").mean(0), [40, 80, 80, 40], rtol=0.15)
    assert all(0.78 < day["service_level"] < 0.86 for day in data["days"])
    assert pl.read_excel(tmp_path / "plan" / "roster.xlsx", sheet_name="Periods")["agents"].sum() == data["cost"]
    checked = command("staff", history(), "--check", tmp_path / "plan" / "plan.csv", *WEEK).data
    assert grid(checked, "agents").tolist() == grid(data, "agents").tolist()


def test_the_week_itself_and_later_days_are_not_looked_at(command, history):
    before, after = (command("staff", history(last=last), *WEEK).data for last in (0, 14))
    assert before["days"] == after["days"] and any("--forecast file" in line for line in after["warnings"])


@pytest.mark.parametrize(
    ("rates", "first", "heading"),
    [((40, 80, 80, 40), 0, "calls"), ((40.5, 80, 80, 40), -9, "calls"), ((40, 80, 80, 40), -9, "Forecast")],
)
@pytest.mark.slow
def test_a_forecast_in_the_file_is_used_as_it_is(command, history, rates, first, heading):
    data = command("staff", history(rates, first=first, last=7, noisy=False, heading=heading), *WEEK).data
    assert data["forecast"] == "file" and any("--daily-sd" in line for line in data["warnings"])
    np.testing.assert_allclose(grid(data, "calls"), np.tile(rates, (7, 1)), rtol=1e-5)


@pytest.mark.slow
def test_holidays_outages_and_short_days(command):
    data = command("staff", EXAMPLE, "--holidays", "US", "--closed", "2025-06-11", *WEEK).data
    assert [len(day["periods"]) for day in data["days"]] == [20, 20, 0, 20, 20, 12, 0]
    assert "Holidays set aside: 2025-05-26" in data["assumptions"]
    assert any("stretch" in line and line.endswith("2025-05-14") for line in data["assumptions"])


@pytest.mark.parametrize("text", ["2025-05-26\n2025-12-25\n", "Holiday,When\nMay,26/05/2025\nXmas,25/12/2025\n"])
def test_a_file_of_holidays(tmp_path, text):
    (tmp_path / "holidays.csv").write_text(text)
    assert list(map(str, read_holidays(tmp_path / "holidays.csv").names)) == ["2025-05-26", "2025-12-25"]


@pytest.mark.slow
def test_tours_give_each_person_five_days_of_one_shift(command, history):
    data = command("staff", history(), "--shift-lengths", "2h,4h", "--tours", *WEEK).data
    on_tours, on_shifts = Counter(), Counter()
    for tour in data["tours"]:
        assert len(tour["dates"]) == 5
        on_tours.update({(tour["name"], day): tour["people"] for day in tour["dates"]})
    for shift in data["shifts"]:
        on_shifts[shift["name"], shift["date"]] += shift["scheduled"]
    assert on_tours == on_shifts and data["meets_target"]
    assert data["cost"] == grid(data, "agents").sum() == sum(day["cost"] for day in data["days"])
    assert data["headcount"] == sum(tour["people"] for tour in data["tours"]) >= grid(data, "agents").max(1).sum() / 5


@pytest.mark.slow
def test_a_night_shift_and_the_queue_run_into_the_next_day(command, history, tmp_path):
    shifts = tmp_path / "shifts.csv"
    shifts.write_text("name,start,end,days,min\nday,06:00,18:00,,\nnight,18:00,06:00,,\nextra,22:00,02:00,Sun,2\n")
    data = command("staff", history([30] * 24, opens=0), "--shifts", shifts, *WEEK).data
    at_work = np.zeros(7 * 24, int)
    for row in data["shifts"]:
        start, end = parse_clock(row["start"]) // 3600, parse_clock(row["end"]) // 3600
        first = 24 * (np.datetime64(row["date"]) - START).astype(int) + start
        at_work[(first + np.arange((end - start) % 24)) % len(at_work)] += row["scheduled"]
    assert grid(data, "agents").ravel().tolist() == at_work.tolist()
    assert [row["date"] for row in data["shifts"] if row["name"] == "extra"] == ["2025-06-15"]
    assert any("carries over midnight" in line for line in data["assumptions"])


@pytest.mark.parametrize(("patience", "is_recorded"), [(None, False), (120.0, False), (None, True)])
@pytest.mark.slow
def test_a_replay_of_steady_calls_agrees_with_erlang(patience, is_recorded):
    """Handle times are given as one figure, or recorded as the mean of each hour's calls."""
    starts, rng = START + 7 * np.arange(4), np.random.default_rng(0)
    counts = rng.poisson(100, 28 * 24)
    hours = [f"{START + hour // 24} {hour % 24:02d}:00" for hour in range(len(counts))]
    columns = {"start": hours, "calls": counts, "aht": rng.gamma(counts, 180 / counts)}
    calls = read_calls(columns, aht_s=None if is_recorded else 180)
    like = CallCentre(PoissonArrivals([0, 1], [1]), Exponential(180), 20, patience=patience and Exponential(patience))
    replay = Replay(calls, starts, 3600.0 * np.arange(25), like, 0)
    served = np.array([replay.serve(week, np.full((7, 24), 7), np.ones((7, 24), bool)) for week in range(4)])
    assert served[:, 0].sum() == calls.calls.sum()
    times, hourly = np.asarray(replay._weeks[0].calls.handle_time[0]), counts[: 7 * 24]
    means = np.add.reduceat(times[: hourly.sum()], np.cumsum(hourly) - hourly) / hourly
    assert means.std() == pytest.approx(180 / np.sqrt(100), rel=3 / np.sqrt(2 * len(means)))  # the luck counts once
    levels = (served[:, 1] / served[:, 0]).ravel()
    expected = erlang.service_level(7, calls.calls.mean() * calls.aht_s.mean() / 3600, 180, 20, patience)
    assert levels.mean() == pytest.approx(expected, abs=3 * levels.std() / np.sqrt(28))


@pytest.mark.slow
def test_a_backtest_delivers_about_what_it_promised(command, history):
    data = command("staff", history(first=-98), "--backtest", 6, "--over-day", *QUICK).data
    assert [week["week"] for week in data["weeks"]] == list(map(str, START + 7 * np.arange(-6, 0)))
    assert data["delivered"]["mean"] == pytest.approx(data["promised"], abs=1.5 * data["delivered"]["half_width"])
    assert data["spreadsheet_in_hindsight"]["delivered"]["mean"] >= data["delivered"]["mean"]
    last = command("staff", history(first=-98), "--week", START - 7, "--over-day", *QUICK).data
    assert data["weeks"][-1]["cost"] == pytest.approx(last["cost"], abs=3)


@pytest.mark.slow
def test_a_large_centres_week_settles_on_its_target(command, history):
    """Its slopes are noisy, and a search that follows their noise ends short."""
    file = history(np.rint(1500 + 2500 * np.sin(np.linspace(0, np.pi, 12))))
    closed = ",".join(map(str, START + np.arange(2, 7)))
    flags = "--week", START, "--closed", closed, "--aht", "180s", "--over-day", "--json"
    data = command("staff", file, *flags, "--replications", 512).data
    assert data["status"] == "converged" and data["meets_target"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--week", "2025-04-15"], "needs a week"),
        (["--week", "next"], "2025-06-09"),
        (["--backtest", 7], "--backtest 6"),
        (["--week", START, "--holidays", "XX"], "ISO code"),
        (["--week", START, "--day", "monday"], "exclude"),
        (["--week", START, "--daily-sd", "5%"], "measured errors"),
        (["--week", START, "--closed", "2025-07-04"], "not in the week"),
    ],
)
def test_bad_input_is_refused(command, history, flags, words):
    run = command("staff", history(), *flags, *QUICK)
    assert run.status == 2 and words in run.err


def test_a_day_with_a_stray_call_counts_neither_in_the_six_week_mean_nor_in_a_replay():
    days = START + np.arange(-28, 7)
    counts = np.where(np.isin(days, [START - 7, START + 2]), 1, 200)
    calls = read_calls(
        {
            "start": [f"{day} {hour}:00" for day in days for hour in (10, 11)],
            "calls": np.c_[counts, counts // 2].ravel(),
        },
        aht_s=180,
    )
    week = WeekDemand(days[-7:], calls.start_s, 3600, np.ones((7, 2)), np.ones((7, 2)))
    assert six_week_mean(calls, week).calls.tolist() == [[200, 100]] * 7
    like = CallCentre(PoissonArrivals([0, 1], [1]), Exponential(180), 20)
    replayed = Replay(calls, [START], 3600.0 * np.arange(3), like, 0).serve(
        0, np.full((7, 2), 12), np.ones((7, 2), bool)
    )
    assert replayed.calls.tolist() == [300, 300, 0, 300, 300, 300, 300]

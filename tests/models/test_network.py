import math

import ciw
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from network_checks import assert_covers, assert_twin_agrees, run, sample
from reference.network import closed_throughput, mean_wait, waits_on_heaps

from jaxsim import InputError, estimate, simulate
from jaxsim.algorithms.pytree import assign
from jaxsim.engine.forms import FORMS, using_form
from jaxsim.models.emergency_room import EmergencyRoom
from jaxsim.models.network import Network, Station
from jaxsim.models.support_centre import SupportCentre
from jaxsim.random import Constant, Exponential, Lognormal, Triangular, Uniform

IN_ORDER = Network(
    {
        "front": Station({"plain": Exponential(1.0), "urgent": Uniform(0.5, 1.0)}, overflow="pool"),
        "back": Station(Lognormal(2.0, 1.0), overflow="pool"),
        "pool": Station(Exponential(3.0)),
        "rest": Station(Exponential(2.0), servers=math.inf),
    },
    arrivals={("front", "plain"): [0.5, 0.0, 2.0], ("front", "urgent"): 0.4},
    routes={
        "front": {"back": 0.5, ("front", "urgent"): 0.1},
        ("back", "urgent"): {"rest": 0.5},
        ("rest", "staff"): {"back": 1.0},
        ("back", "staff"): {"rest": 1.0},
    },
    population={("rest", "staff"): 3},
    period=7.0,
    horizon=60.0,
    warmup=5.0,
    within=0.7,
    wait_bins=[0, 0.5, 1, 2, 4],
)


@pytest.mark.parametrize("form", FORMS)
@given(st.tuples(st.integers(0, 9), st.integers(0, 9), st.integers(0, 4)), st.integers(0, 1000))
def test_equals_a_twin_with_real_queues(form, servers, seed):
    with using_form(form):
        assert_twin_agrees(IN_ORDER.enlarged("slots"), servers, seed)


@pytest.mark.slow
@pytest.mark.parametrize("time", [Constant, pytest.param(Exponential, marks=pytest.mark.slow)])
def test_long_queues_and_hundreds_of_servers_equal_the_twin(time):
    """More customers than the CPU's calendar holds, and more servers than it moves at a time. Constants give ties."""
    network = Network(
        {"hall": Station(time(16.0)), "gate": Station(time(0.25), 2)},
        arrivals={"hall": Constant(2.0)},
        batches={"hall": 40},
        routes={"hall": {"gate": 0.9}, "gate": {"hall": 0.2}},
        horizon=30.0,
        max_servers=300,
    )
    for servers in (3, 10, 11, 138, 139, 270):
        draws = sample(network, servers)
        waits, plain = (
            run(network, np.array([servers]), draws)["wait"],
            waits_on_heaps(network, (servers, 2), jax.device_get(draws)),
        )
        assert [waits["hall"], waits["gate"]] == pytest.approx(plain, rel=1e-5) and plain[0] > 0


@pytest.mark.slow
def test_equals_the_twin_in_double_precision():
    with jax.enable_x64():
        assert_twin_agrees(IN_ORDER, (2, 1, 1), 3)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_published_models_equal_the_twin(form):
    with using_form(form):
        assert_twin_agrees(SupportCentre(1.0).network, (1, 2, 2, 1, 7), 0)
        assert_twin_agrees(EmergencyRoom(days=4).network, (1, 4, 2, 2, 6), 0)


@pytest.mark.slow
def test_emergency_room_has_the_stated_flows():
    network = EmergencyRoom(days=4).network
    visits = [run(network, np.full(5, 9), sample(network, seed))["visits"] for seed in range(60)]
    daily = {"reception": 148, "doctors": 1.5 * 196, "lab": 98, "treatment": 0.4 * 196, "emergency": 0.4 * 196}
    for station, mean in daily.items():
        assert_covers(estimate([each[station] for each in visits]), 4 * mean)


def test_arrivals_follow_their_rates_and_repeat():
    draws = [jax.device_get(sample(IN_ORDER, seed)) for seed in range(300)]
    plain = [each.arrival[3:][each.entrance[3:] == 0] for each in draws]
    counts = estimate([np.histogram(times, [*range(0, 57, 7), 60, 99])[0] for times in plain])
    assert np.all(np.abs(counts.mean - [3.5, 0, 14, 3.5, 0, 14, 3.5, 0, 8, 0]) <= 4 * counts.standard_error)


@pytest.mark.slow
def test_open_network_matches_jacksons_formulas():
    network = Network(
        {"a": Station(Exponential(1.0), 2), "b": Station(Exponential(0.8), 1), "c": Station(Exponential(4.0), 3)},
        arrivals={"a": 0.8, "b": 0.1},
        routes={"a": {"b": 0.5, "c": 0.3}, "b": {"a": 0.4}, "c": {"c": 0.2, "a": 0.25}},
        horizon=10_000.0,
        warmup=300.0,
    )
    rates = np.linalg.solve(np.eye(3) - np.array([[0, 0.5, 0.3], [0.4, 0, 0], [0.25, 0, 0.2]]).T, [0.8, 0.1, 0])
    out = simulate(network, None, 0, 100)
    waits = list(map(mean_wait, rates, (1.0, 0.8, 4.0), (2, 1, 3)))
    for name, rate, wait in zip("abc", rates, waits, strict=True):
        assert_covers(estimate(out["wait"][name], out["visits"][name]), wait)
        assert_covers(estimate(out["visits"][name]), 9700 * rate)
    present = rates @ (np.array(waits) + [1.0, 0.8, 4.0])
    assert_covers(estimate(out["time_in_system"]["all"], out["exits"]["all"]), present / 0.9)


@pytest.mark.slow
def test_closed_network_matches_mean_value_analysis():
    network = Network(
        {
            "think": Station(Constant(5.0), math.inf),
            "cpu": Station(Exponential(0.4), 1),
            "disk": Station(Exponential(0.9), 1),
        },
        routes={"think": {"cpu": 1.0}, "cpu": {"disk": 0.5, "think": 0.5}, "disk": {"cpu": 1.0}},
        population={"think": 8},
        horizon=3000.0,
        warmup=100.0,
    )
    cycles = simulate(network, None, 1, 100)["visits"]["think"]
    assert_covers(estimate(cycles), 2900 * closed_throughput([0.8, 0.9], 5.0, 8))


@pytest.mark.slow
def test_general_services_with_feedback_match_ciw():
    network = Network(
        {"a": Station(Triangular(0.5, 1.0, 3.0), 2), "b": Station(Uniform(0.2, 1.6), 1)},
        arrivals={"a": 0.9},
        routes={"a": {"b": 0.7}, "b": {"a": 0.3}},
        horizon=300.0,
    )
    out = simulate(network, None, 2, 2000)

    def total_waits(seed):
        ciw.seed(seed)
        peer = ciw.create_network(
            arrival_distributions=[ciw.dists.PoissonIntervals([0.9], [300.0], 300.0), None],
            service_distributions=[ciw.dists.Triangular(0.5, 1.0, 3.0), ciw.dists.Uniform(0.2, 1.6)],
            routing=[[0.0, 0.7], [0.3, 0.0]],
            number_of_servers=[2, 1],
        )
        simulation = ciw.Simulation(peer)
        simulation.simulate_until_max_time(1000)
        return [sum(row.waiting_time for row in simulation.get_all_records() if row.node == node) for node in (1, 2)]

    theirs = estimate([total_waits(seed) for seed in range(60)])
    ours = estimate(np.column_stack([out["wait"]["a"], out["wait"]["b"]]))
    assert np.all(np.abs(ours.mean - theirs.mean) < 4 * np.hypot(ours.standard_error, theirs.standard_error))


@pytest.mark.slow
def test_a_full_buffer_or_too_many_servers_is_retried_and_never_gives_a_number():
    cramped = Network({"desk": Station(Constant(1.0))}, population={"desk": 6}, horizon=9.0, max_servers=1)
    assign(cramped, limits=(4, 4))
    out = run(cramped, {"desk": 2}, sample(cramped, 0))
    assert out["room"].happened and out["max_servers"].happened
    assert simulate(cramped.enlarged("max_servers"), [2], 0, 1)["wait"]["desk"][0] == 6


@pytest.mark.slow
def test_nobody_is_on_time_without_servers_and_half_a_server_is_no_number():
    draws = sample(IN_ORDER, 0)
    out = run(IN_ORDER, np.array([0, 0, 0]), draws)
    assert out["wait"]["front"] == math.inf and out["on_time"]["all"] == 0 < out["exits"]["all"]
    assert np.isnan(run(IN_ORDER, np.array([1.5, 1, 1]), draws)["wait"]["front"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"arrivals": {"dsk": 1.0}}, "no station named 'dsk'"),
        ({"arrivals": {"desk": -1.0}}, "zero or more"),
        ({"arrivals": {}}, "nobody enters"),
        ({"routes": {"desk": {"desk": 1.2}}}, "sum to at most 1"),
        ({"routes": {"desk": {"desk": 1.0}}}, "never leave"),
        ({"routes": {"dsk": {"desk": 0.5}}}, "check its spelling"),
        ({"warmup": 20.0}, "warmup < horizon"),
        ({"horizon": 1e6}, "float32 clock"),
        ({"stations": {"desk": Station()}}, "no service"),
        ({"stations": {"desk": Station(Exponential(1.0), 1.5)}}, "whole number"),
        ({"stations": {"desk": Station(Exponential(1.0), overflow="pool")}}, "overflows to 'pool'"),
    ],
)
def test_a_faulty_declaration_names_its_fault(options, message):
    sound = {"stations": {"desk": Station(Exponential(1.0))}, "arrivals": {"desk": 1.0}, "horizon": 10.0}
    with pytest.raises(InputError, match=message):
        Network(**sound | options)

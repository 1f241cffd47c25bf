import dataclasses
import math
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax._src.dispatch import runtime_tokens

import jaxsim
from jaxsim.engine.blocks import run_block
from jaxsim.engine.journal import Journal
from jaxsim.engine.replicate import replicate
from jaxsim.models.base_stock import BaseStock

KEY = jax.random.key(0)


class Queue:
    def sample(self, key):
        return jax.random.exponential(key, (1000, 2))

    def run(self, rate, draws):
        def step(wait, draw):
            return jnp.maximum(wait + draw[0] / rate - draw[1], 0.0), wait

        return {"wait": jax.lax.scan(step, 0.0, draws)[1].mean()}


class Scaled:
    def __init__(self, scale):
        self.scale = scale

    def sample(self, key):
        return jax.random.exponential(key)

    def run(self, decision, draw):
        return {"value": self.scale * decision * draw, "large": draw > 1}


@dataclasses.dataclass
class Capped:
    room: int

    def sample(self, key):
        return jax.random.randint(key, (), 0, 10)

    def run(self, decision, size):
        return {"size": decision * jnp.minimum(size, self.room), "full": jaxsim.Overflow(size > self.room, "room")}


class Growing(Capped):
    def enlarged(self, setting):
        return Growing(2 * getattr(self, setting))


def test_queue_matches_the_steady_state_wait():
    out = jaxsim.simulate(Queue(), 2.0, KEY, replications=2000)
    wait = jaxsim.estimate(out["wait"])
    assert out["wait"].shape == (2000,)
    assert abs(wait.mean - 0.5) < 4 * wait.standard_error + 0.003  # the empty start lowers it by about 0.002


@pytest.mark.parametrize("options", [{}, {"chunk": 1}, {"chunk": 7}, {"devices": jax.devices()[1:]}])
def test_a_replication_depends_on_the_key_and_its_number_alone(options):
    out = jaxsim.simulate(Scaled(1.0), 1.0, KEY, 23, first=5, **options)
    np.testing.assert_array_equal(out["value"], [Scaled(1).sample(jax.random.fold_in(KEY, i)) for i in range(5, 28)])


def test_replications_run_on_every_device():
    assert len(jaxsim.simulate(Scaled(1.0), 1.0, KEY, 64)["value"].sharding.device_set) == 2


def test_under_jit_vmap_and_grad():
    def mean(scale, decision):
        return jaxsim.simulate(Scaled(scale), decision, KEY, 101, chunk=16)["value"].mean()

    base = mean(1.0, 1.0)
    slopes = jax.jit(jax.vmap(jax.grad(mean, (0, 1))))(jnp.array([2.0, 3.0]), jnp.array([5.0, 7.0]))
    np.testing.assert_allclose(slopes, base * np.array([[5, 7], [2, 3]]), rtol=1e-5)


def test_changed_numbers_are_seen_without_recompiling():
    model = Scaled(1.0)
    before = jaxsim.simulate(model, 1.0, KEY, 10)["value"]
    compiled = replicate._cache_size()
    model.scale = 3.0
    np.testing.assert_allclose(jaxsim.simulate(model, 2.0, KEY, 10)["value"], 6 * before, rtol=1e-6)
    jaxsim.simulate(Scaled(4.0), 5.0, jax.random.key(1), 10, first=3)
    assert replicate._cache_size() == compiled


def test_a_model_may_use_its_attributes_in_python():
    class Branching(Scaled):
        offset = 0.0

        def run(self, decision, draw):
            return self.offset + (math.sqrt(self.scale) if self.scale > 1 else 0.0)

    model = Branching(4.0)
    assert jaxsim.simulate(model, None, KEY, 2)[0] == 2
    model.scale, Branching.offset = 9.0, 10.0
    assert jaxsim.simulate(model, None, KEY, 2)[0] == 13


def test_memory_does_not_grow_with_replications():
    def scratch(count):
        program = jax.jit(jax.grad(lambda rate: jaxsim.simulate(Queue(), rate, KEY, count)["wait"].mean()))
        return program.lower(2.0).compile().memory_analysis().temp_size_in_bytes

    assert scratch(100_000) < 1.5 * scratch(2_000)


def test_overflow_raises_and_names_the_setting():
    with pytest.raises(jaxsim.CapacityError, match="room"):
        jaxsim.simulate(Capped(5), 1, KEY, 50)
    with pytest.raises(jaxsim.CapacityError, match="room"):
        jaxsim.SampleAverage(Capped(5), KEY, 50).mean([1])
    assert set(jaxsim.simulate(Capped(9), 1, KEY, 50)) == {"size"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "transform", [jax.jit, lambda f: jax.jit(jax.grad(f)), lambda f: lambda x: jax.vmap(f)(x[None])]
)
def test_overflow_raises_under_transformations(transform):
    def mean(room):
        return transform(lambda decision: jaxsim.simulate(Capped(room), decision, KEY, 50)["size"].mean())

    assert mean(9)(jnp.float32(1)) > 3
    with pytest.raises(Exception, match="room"):
        jax.block_until_ready(mean(5)(jnp.float32(1)))
    runtime_tokens.clear()  # or JAX raises the same error again at exit


def test_overflow_is_retried_with_more_room():
    truth = jaxsim.simulate(Capped(9), 1, KEY, 50)["size"]
    np.testing.assert_array_equal(jaxsim.simulate(Growing(2), 1, KEY, 50)["size"], truth)
    np.testing.assert_array_equal(jaxsim.SampleAverage(Growing(2), KEY, 50)([1])["size"][0], truth)


def ratio(outputs):
    return {"ratio": jaxsim.Ratio(outputs["value"] * outputs["large"], outputs["large"]), "plain": outputs["value"]}


class SideBySide(Scaled):
    def run_many(self, decisions, draw):
        return jax.vmap(self.run, (0, None))(decisions, draw)


@pytest.mark.slow
@pytest.mark.parametrize("model", [Scaled(2.0), SideBySide(2.0)])
def test_sample_average_agrees_with_simulate(model):
    sample = jaxsim.SampleAverage(model, KEY, 40, chunk=8, group=2)
    decisions = np.array([1.0, 2.0, 3.0])
    every = sample(decisions, 150, first=17)
    summary = sample.estimate(decisions, 150, first=17, measure=ratio)
    assert sample.spent == 2 * 3 * 150
    for row, decision in enumerate(decisions):
        out = jaxsim.simulate(model, decision, KEY, 150, first=17)
        np.testing.assert_allclose(every["value"][row], out["value"], rtol=1e-6)
        truths = jaxsim.estimate(out["value"]), jaxsim.estimate(out["value"] * out["large"], out["large"])
        for found, truth in zip((summary["plain"][row], summary["ratio"][row]), truths, strict=True):
            np.testing.assert_allclose([found.mean, found.half_width], [truth.mean, truth.half_width], rtol=1e-5)


def test_sample_average_compiles_once_for_any_number_of_decisions_and_replications():
    sample = jaxsim.SampleAverage(Scaled(2.0), KEY, 40)
    sample.mean(np.ones(3))
    compiled = run_block._cache_size()
    sample.mean(np.ones(70), 333)
    assert run_block._cache_size() == compiled


@pytest.mark.usefixtures("in_each_form")
@pytest.mark.parametrize("devices", [1, 2])
def test_programs_compiled_side_by_side_are_the_ones_that_run(devices):
    class Fresh(Queue):  # which nothing has compiled yet
        pass

    threads = []

    def note(event, seconds, fun_name="", **_):
        if event.endswith("backend_compile_duration") and fun_name.endswith("_block)"):
            threads.append(threading.current_thread())

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        jaxsim.SampleAverage(Fresh(), KEY, 40, devices=jax.devices()[:devices]).mean(np.ones(3))
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    assert len(threads) == len(set(threads)) == 2


def test_sample_average_can_be_differentiated():
    sample = jaxsim.SampleAverage(Scaled(2.0), KEY, 40)
    slope = float(jax.jit(jax.grad(lambda decision: sample.mean(decision[None])["value"][0]))(3.0))
    assert slope == pytest.approx(sample.mean([1.0])["value"][0], rel=1e-5)
    assert float(jax.jit(lambda: sample.mean([1.0])["value"][0])()) == pytest.approx(slope, rel=1e-5)


def test_with_x64():
    with jax.enable_x64():
        assert jaxsim.simulate(Queue(), 2.0, KEY, 9)["wait"].dtype == jnp.float64
        sample = jaxsim.SampleAverage(Scaled(1.0), KEY, 9)
        assert sample.mean([1.0])["value"][0] == pytest.approx(sample([1.0])["value"].mean(), rel=1e-13)


def test_misuse_is_named():
    with pytest.raises(TypeError, match="instance"):
        jaxsim.simulate(Queue, 1.0, KEY, 1)
    with pytest.raises(ValueError, match="replications"):
        jaxsim.simulate(Queue(), 1.0, KEY, 0)
    with pytest.raises(ValueError, match="first axis"):
        jaxsim.SampleAverage(Queue(), KEY, 5).mean(1.0)


@pytest.mark.slow
def test_twenty_million_events_count_as_twenty_million():
    class Events:
        def sample(self, key):
            return ()

        def run(self, count, draws):
            return jax.lax.fori_loop(0, count, lambda _, total: total + 1, 0)

    assert jaxsim.estimate(jaxsim.simulate(Events(), 20_000_001, KEY, 2)).mean == 20_000_001
    assert jaxsim.estimate(np.ones(20_000_000, np.float32)).mean == 1  # a float32 running sum stops at 2^24
    sample = jaxsim.SampleAverage(Events(), KEY, 20_000_000)
    assert (sample.mean([1])[0], sample.spent) == (1, 20_000_000)


def test_a_checkpoint_does_not_answer_for_a_sample_whose_key_was_changed(tmp_path, monkeypatch):
    def second_mean(key, resume):
        monkeypatch.setattr(Journal, "active", Journal(tmp_path, "run", resume=resume))
        sample = jaxsim.SampleAverage(BaseStock(periods=4), 0, 8)
        sample.mean([22.0])
        sample.key = key
        mean = sample.mean([22.0])["cost"]
        Journal.active.save()
        return mean

    assert (second_mean(1, resume=False) != second_mean(2, resume=True)).any()

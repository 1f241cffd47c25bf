"""Tune each hour's service rate with Optax, so that ten agents answer 80% of calls in 20 s at the least effort.

The smoothed call centre has a derivative in the speeds. Adam descends an augmented Lagrangian, while a price for
each hour rises as long as that hour misses its target. The whole search is one compiled loop. Times are in minutes.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxsim
from jaxsim.models.call_centre import CallCentre
from jaxsim.models.smoothed_call_centre import SmoothedCallCentre
from jaxsim.random import Exponential, PoissonArrivals

jaxsim.configure()

CALLS_AN_HOUR = np.array([60, 100, 140, 120, 80, 50])
HANDLE_TIME, TARGET, STEPS = 5.0, 0.8, 250

arrivals = PoissonArrivals(60.0 * np.arange(7), CALLS_AN_HOUR / 60)
model = SmoothedCallCentre(CallCentre(arrivals, Exponential(HANDLE_TIME), within=20 / 60), agents=10)
optimizer = optax.adam(optax.cosine_decay_schedule(0.03, STEPS))


def lagrangian(log_speeds, prices, key):
    days = jaxsim.simulate(model, jnp.exp(log_speeds), key, replications=32)
    shortfall = TARGET - days["answered_in_time"].mean(0) / model.expected_calls
    return jnp.exp(log_speeds).sum() + prices @ jnp.exp(4 * shortfall) / 4, shortfall  # the curvature damps swings


def step(state, key):
    log_speeds, prices, memory = state
    slope, shortfall = jax.grad(lagrangian, has_aux=True)(log_speeds, prices, key)
    updates, memory = optimizer.update(slope, memory)
    return (optax.apply_updates(log_speeds, updates), prices * jnp.exp(0.3 * shortfall), memory), None


@jax.jit
def tune(key):
    start = jnp.log(CALLS_AN_HOUR * HANDLE_TIME / 60 / 7)
    first = start, jnp.full(6, 0.5), optimizer.init(start)
    return jnp.exp(jax.lax.scan(step, first, jax.random.split(key, STEPS))[0][0])


speeds = np.asarray(tune(jax.random.key(0)))
fresh = jaxsim.simulate(model, speeds, jax.random.key(1), replications=2000)
levels = jaxsim.estimate(fresh["answered_in_time"], fresh["calls"])
print("hour  calls  calls an agent-hour  service level on fresh days")
for hour, calls in enumerate(CALLS_AN_HOUR):
    rate = 60 * speeds[hour] / HANDLE_TIME
    print(f"{hour + 1:4}  {calls:5}  {rate:19.2f}  {levels.mean[hour]:.3f} +/- {levels.half_width[hour]:.3f}")

"""Staff a two-stage clinic that is written in SimPy, by the saddle-point search that JAX models get."""

import random

import simpy

import jaxsim


def clinic(staff, seed):
    """One morning, in minutes. A patient's times are drawn on arrival, so every staffing sees the same patients."""
    rng, env, waits = random.Random(seed), simpy.Environment(), []
    rooms = simpy.Resource(env, staff["nurses"]), simpy.Resource(env, staff["doctors"])

    def patient(arrival, durations):
        yield env.timeout(arrival)
        for room, duration in zip(rooms, durations, strict=True):
            with room.request() as turn:
                yield turn
                yield env.timeout(duration)
        waits.append(env.now - arrival - sum(durations))

    for _ in range(20):
        env.process(patient(rng.uniform(0, 60), (rng.expovariate(1 / 8), rng.triangular(5, 25, 12))))
    env.run()
    return {"wages": 200 * staff["nurses"] + 500 * staff["doctors"], "wait": sum(waits) / len(waits)}


result = jaxsim.optimize(
    clinic,
    "wages",
    jaxsim.Constraint("wait", at_most=5.0),
    bounds={"nurses": (1, 15), "doctors": (1, 15)},
    method="saddle-point",
    budget=2000,
)
print(result)

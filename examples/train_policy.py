"""Train a small neural ordering policy through a model written here, with the whole descent under `jit`.

A shop loses the sales it cannot meet, and its orders take four days. Ordering up to a fixed level is the usual rule,
but with lost sales it is not the best one: what matters is also when each order on its way will come.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxsim

jaxsim.configure()

DAYS, WARM_UP, LEAD_TIME = 80, 20, 4
MEAN_DEMAND, HOLDING_COST, LOST_SALE_COST = 5.0, 1.0, 4.0


class Shop:
    """The decision is the parameters of `policy`, which turns the stock and the orders on their way into an order."""

    def __init__(self, policy):
        self.policy = policy

    def sample(self, key):
        return jaxsim.random.Lognormal(MEAN_DEMAND, 2.5).sample(key, DAYS)

    def run(self, parameters, demands):
        def day(state, demand):  # the stock, then the orders by their day of delivery
            order = self.policy(parameters, state)
            left, lost = jax.nn.relu(state[0] - demand), jax.nn.relu(demand - state[0])
            state = jnp.append(state[1:], order).at[0].add(left)
            return state, HOLDING_COST * left + LOST_SALE_COST * lost

        return jax.lax.scan(day, jnp.full(LEAD_TIME, MEAN_DEMAND), demands)[1][WARM_UP:].mean()


def order_up_to(level, state):
    return jax.nn.relu(MEAN_DEMAND * level - state.sum())


def network(weights, state):
    hidden = jnp.tanh(weights["hidden"] @ (state / MEAN_DEMAND - 1) + weights["bias"])
    return MEAN_DEMAND * jax.nn.softplus(weights["output"] @ hidden + weights["offset"])


def train(shop, parameters, key, steps=300):
    optimizer = optax.adam(optax.cosine_decay_schedule(0.05, steps))

    def cost(parameters, key):
        return jaxsim.simulate(shop, parameters, key, replications=32).mean()

    def step(state, key):
        parameters, memory = state
        updates, memory = optimizer.update(jax.grad(cost)(parameters, key), memory)
        return (optax.apply_updates(parameters, updates), memory), None

    @jax.jit
    def descend(start, key):
        return jax.lax.scan(step, (start, optimizer.init(start)), jax.random.split(key, steps))[0][0]

    return descend(parameters, key)


training_key, scoring_key = jax.random.key(0), jax.random.key(1)
hidden = np.random.default_rng(0).normal(0, 0.5, (8, LEAD_TIME))
weights = {"hidden": hidden, "bias": np.zeros(8), "output": np.zeros(8), "offset": np.zeros(())}

costs = {}
for name, policy, start in [("order up to a level", order_up_to, np.array(6.0)), ("network", network, weights)]:
    shop = Shop(policy)
    costs[name] = jaxsim.simulate(shop, train(shop, start, training_key), scoring_key, replications=4000)
    cost = jaxsim.estimate(costs[name])
    print(f"{name}: {cost.mean:.3f} +/- {cost.half_width:.3f} a day")

saving = jaxsim.estimate(costs["order up to a level"] - costs["network"])
print(f"the network saves {saving.mean:.3f} +/- {saving.half_width:.3f} a day, on demand that training never saw")

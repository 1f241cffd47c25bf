"""Declare a repair shop with rework and a shared pool, and find its cheapest staff."""

import jaxsim
from jaxsim.models.network import Network, Station
from jaxsim.random import Exponential, Lognormal

jaxsim.configure()

shop = Network(
    {
        "phones": Station(Lognormal(20.0, 10.0), overflow="floaters"),
        "laptops": Station(Lognormal(45.0, 30.0), overflow="floaters"),
        "floaters": Station(),
        "testing": Station(Exponential(5.0), servers=2),
    },
    arrivals={"phones": [0.10, 0.20, 0.15], "laptops": 0.06},  # per minute; a list divides the day evenly
    routes={"phones": {"testing": 1.0}, "laptops": {"testing": 1.0}, "testing": {"laptops": 0.05}},
    horizon=540.0,
    within=15.0,
)


def wages(staff, totals):
    return 160 * staff["phones"] + 180 * staff["laptops"] + 220 * staff["floaters"]


def on_time(staff, totals):
    return jaxsim.Ratio(totals["on_time"]["all"], totals["exits"]["all"])


service = jaxsim.Constraint(on_time, at_least=0.85, name="waited at most 15 minutes")
bounds = {"phones": (1, 8), "laptops": (1, 8), "floaters": (0, 4)}
print(jaxsim.optimize(shop, wages, service, bounds=bounds, budget=25_000))

"""Plan bikes and docks for a generated city from its trip file, and replay one of its days under the plan."""

from pathlib import Path

import jax

import jaxsim
from jaxsim.planning.bikes import fit_demand, plan_bikes
from jaxsim.tables.bikes import read_stations, read_trips

jaxsim.configure()

folder = Path(__file__).parent / "data" / "bikes"
trips = read_trips(folder / "generated-trips.csv.gz", read_stations(folder / "generated-stations.json"))
demand = fit_demand(trips)
plan = plan_bikes(demand.model, demand.dock_limits(most_moved=100), bikes=500, replications=32)

before, after = plan.before["unhappy"], plan.after["unhappy"]
print(f"{len(demand.stations.ids)} stations, {demand.trips_used:,} trips on {len(demand.dates)} days")
print(f"Unhappy riders a day: {before.mean:.0f} before, {after.mean:.0f} after moving {plan.docks_moved} docks")

day = demand.recorded_day(trips, demand.dates[0])
unhappy = jax.jit(lambda allocation: demand.model.run(allocation, day)["unhappy"])
print(f"On the trips of {demand.dates[0]}: {unhappy(plan.baseline)} before, {unhappy(plan.solution)} after")

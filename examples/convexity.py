"""Is an inventory's cost convex in its policy, and where is the fitted cost least?

With a file name, it also saves the replications. That is how data/generated-costs.csv was made.
"""

import sys

import numpy as np

import jaxsim
from jaxsim.algorithms.convexity import ConvexityTest
from jaxsim.algorithms.regression import fit_convex
from jaxsim.models.continuous_review import ContinuousReview
from jaxsim.planning.convexity import observe

policies = np.array([(quantity, point) for quantity in (25, 40, 55) for point in (28, 38, 48)], float)
costs = observe(ContinuousReview(), policies, key=0, output="cost")(0, 30)

tested = ConvexityTest(policies, key=1).step(costs)
print(f"Convex? {tested.verdict}: probability {tested.probability:.3f} ± {tested.half_width:.3f}")

best, _ = fit_convex(policies, costs.mean(0), loss="l2").solution.minimize()
fresh = jaxsim.estimate(jaxsim.simulate(ContinuousReview(), best, 2, 200)["cost"])
print(f"The fit is least at Q = {best[0]:.1f}, r = {best[1]:.1f}: cost {fresh.mean:.1f} ± {fresh.half_width:.1f}")

if sys.argv[1:] and sys.argv[1].endswith(".csv"):
    rows = [(run + 1, *policies[point], cost) for (run, point), cost in np.ndenumerate(costs)]
    np.savetxt(sys.argv[1], rows, "%.6g", ",", header="replication,quantity,reorder_point,cost", comments="")

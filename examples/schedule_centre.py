"""How many specialists and generalists does a centre with two kinds of call need on each of two shifts?"""

import numpy as np

import jaxsim
from jaxsim.models.multi_skill import MultiSkillCentre
from jaxsim.planning.scheduling import SchedulingProblem, plan_schedule

centre = MultiSkillCentre(
    calls=[[60, 100, 80], [30, 40, 20]],  # by type and hour
    period=3600.0,
    rank=[[1, np.inf], [2, 1]],  # specialists take only the first type, and get it first
    handle_time=180.0,
    on_phone=[[1, 1, 0], [0, 1, 1]],
    patience=300.0,
)
problem = SchedulingProblem(centre, cost=[[1.0], [1.3]], target=0.8, type_targets=0.7, replications=1024)

if __name__ == "__main__":
    jaxsim.configure()
    result = plan_schedule(problem, key=0)
    level = result.performance["service_level"]
    print(f"Specialists {result.solution[0]} and generalists {result.solution[1]} cost {result.objective:g}")
    print(f"On fresh draws, {level.mean:.1%} ± {level.half_width:.1%} of calls are answered within 20 s")

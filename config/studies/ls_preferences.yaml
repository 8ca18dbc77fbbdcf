# Each simulated calibrator prefers the lower value of its own part of a least-squares problem.
# From "D-GLISp: a distributed algorithm for preference-based black-box optimization in multi-agent systems"
# (Cannelli and others).
algorithm: d-glisp
budget: 31   # 30 comparisons
parameters:
  x1: {low: -1, high: 1}
  x2: {low: -1, high: 1}
  x3: {low: -1, high: 1}
  x4: {low: -1, high: 1}
graph: {erdos_renyi: 0.3}
agents:
  agent_1:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:least_squares", args: {part: 1}}
    preference: simulated
  agent_2:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:least_squares", args: {part: 2}}
    preference: simulated
  agent_3:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:least_squares", args: {part: 3}}
    preference: simulated
  agent_4:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:least_squares", args: {part: 4}}
    preference: simulated

# Each simulated calibrator prefers the lower value of its own part of Brent's function.
# From "D-GLISp: a distributed algorithm for preference-based black-box optimization in multi-agent systems"
# (Cannelli and others).
algorithm: d-glisp
budget: 31   # 30 comparisons
parameters:
  x1: {low: -10, high: 10}
  x2: {low: -10, high: 10}
graph: {erdos_renyi: 0.3}
agents:
  agent_1:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:brent", args: {part: 1}}
    preference: simulated
  agent_2:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:brent", args: {part: 2}}
    preference: simulated
  agent_3:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:brent", args: {part: 3}}
    preference: simulated

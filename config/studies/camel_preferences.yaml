# Each simulated calibrator prefers the lower value of its own part of the six-hump camel.
# From "D-GLISp: a distributed algorithm for preference-based black-box optimization in multi-agent systems"
# (Cannelli and others).
algorithm: d-glisp
budget: 31   # 30 comparisons
parameters:
  x1: {low: -5, high: 5}
  x2: {low: -5, high: 5}
graph: {erdos_renyi: 0.3}
agents:
  agent_1:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 1}}
    preference: simulated
  agent_2:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 2}}
    preference: simulated
  agent_3:
    experiment: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 3}}
    preference: simulated

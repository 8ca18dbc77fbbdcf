# The six-hump camel in three parts. Its minimum is -1.0316, at ±(0.0898, -0.7126).
# From "Multi-agent active learning for distributed black-box optimization" (Cannelli and others).
budget: 26
parameters:
  x1: {low: -5, high: 5}
  x2: {low: -5, high: 5}
graph: {erdos_renyi: 0.3}
agents:
  agent_1: {objective: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 1}}}
  agent_2: {objective: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 2}}}
  agent_3: {objective: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 3}}}

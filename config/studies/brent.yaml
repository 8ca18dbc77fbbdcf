# Brent's function in three parts. Its minimum is 0, in the corner (-10, -10).
# From "Multi-agent active learning for distributed black-box optimization" (Cannelli and others).
budget: 26
parameters:
  x1: {low: -10, high: 10}
  x2: {low: -10, high: 10}
graph: {erdos_renyi: 0.3}
agents:
  agent_1: {objective: {python: "dgbo_ros.objectives.benchmark_functions:brent", args: {part: 1}}}
  agent_2: {objective: {python: "dgbo_ros.objectives.benchmark_functions:brent", args: {part: 2}}}
  agent_3: {objective: {python: "dgbo_ros.objectives.benchmark_functions:brent", args: {part: 3}}}

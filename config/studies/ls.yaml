# Least squares, 100 random equations per agent. Its minimum is 0.0510516.
# From "Multi-agent active learning for distributed black-box optimization" (Cannelli and others).
budget: 20
parameters:
  x1: {low: -1, high: 1}
  x2: {low: -1, high: 1}
  x3: {low: -1, high: 1}
  x4: {low: -1, high: 1}
graph: {erdos_renyi: 0.3}
agents:
  agent_1: {objective: {python: "dgbo_ros.objectives.benchmark_functions:least_squares", args: {part: 1}}}
  agent_2: {objective: {python: "dgbo_ros.objectives.benchmark_functions:least_squares", args: {part: 2}}}
  agent_3: {objective: {python: "dgbo_ros.objectives.benchmark_functions:least_squares", args: {part: 3}}}
  agent_4: {objective: {python: "dgbo_ros.objectives.benchmark_functions:least_squares", args: {part: 4}}}

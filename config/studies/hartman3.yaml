# Hartman's function, one well per agent. Its minimum is -3.8628, at (0.114, 0.556, 0.852).
# From "Multi-agent active learning for distributed black-box optimization" (Cannelli and others).
budget: 20
parameters:
  x1: {low: 0, high: 1}
  x2: {low: 0, high: 1}
  x3: {low: 0, high: 1}
graph: {erdos_renyi: 0.3}
agents:
  agent_1: {objective: {python: "dgbo_ros.objectives.benchmark_functions:hartman3", args: {part: 1}}}
  agent_2: {objective: {python: "dgbo_ros.objectives.benchmark_functions:hartman3", args: {part: 2}}}
  agent_3: {objective: {python: "dgbo_ros.objectives.benchmark_functions:hartman3", args: {part: 3}}}
  agent_4: {objective: {python: "dgbo_ros.objectives.benchmark_functions:hartman3", args: {part: 4}}}

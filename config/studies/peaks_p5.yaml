# P5: the costs depend on two, four or all eight parameters.
# From "Multi-agent global optimization with decision variable coupling" (Sabug, Ruiz, Fagiano).
# For other random peaks: --set 'agents.*.objective.args.instance=1'
algorithm: ma-smgo
budget: 800
parameters:
  x1: {low: 0, high: 1}
  x2: {low: 0, high: 1}
  x3: {low: 0, high: 1}
  x4: {low: 0, high: 1}
  x5: {low: 0, high: 1}
  x6: {low: 0, high: 1}
  x7: {low: 0, high: 1}
  x8: {low: 0, high: 1}
graph: complete
agents:
  agent_1:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:peaks"
      args: {part: 1, count: 8, span: [1, 2]}
  agent_2:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:peaks"
      args: {part: 2, count: 8, span: [3, 4]}
  agent_3:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:peaks"
      args: {part: 3, count: 16, span: [1, 8]}
  agent_4:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:peaks"
      args: {part: 4, count: 12, span: [1, 4]}
  agent_5:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:peaks"
      args: {part: 5, count: 12, span: [5, 8]}

# The illustration: two agents with four narrow wells each.
# From "Multi-agent global optimization with decision variable coupling" (Sabug, Ruiz, Fagiano).
# For other random peaks: --set 'agents.*.objective.args.instance=1'
algorithm: ma-smgo
budget: 200
parameters:
  x1: {low: 0, high: 1}
  x2: {low: 0, high: 1}
graph: complete
agents:
  agent_1:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:peaks"
      args: {part: 1, count: 4, span: [1, 2]}
  agent_2:
    objective:
      python: "dgbo_ros.objectives.benchmark_functions:peaks"
      args: {part: 2, count: 4, span: [1, 2]}

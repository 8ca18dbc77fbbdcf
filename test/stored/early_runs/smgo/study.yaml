algorithm: ma-smgo
budget: 7
parameters:
  x1: {low: -1, high: 2}
  x2: {low: -1, high: 2}
agents:
  a: {objective: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 1}}}
  b: {objective: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 2}}}

algorithm: d-glisp
budget: 7
parameters:
  x1: {low: -1, high: 2}
  x2: {low: -1, high: 2}
agents:
  a: {preference: simulated, experiment: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 1}}}
  b: {preference: simulated, experiment: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 2}}}

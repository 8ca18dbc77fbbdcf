budget: 8
parameters:
  x1: {low: -2, high: 2}
  x2: {low: 1, high: 9, type: int, log: true}
  mode: {choices: [fast, exact]}
constraints: ["x1 + x2 <= 8"]
agents:
  a: {objective: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 1}}}
  b: {objective: {python: "dgbo_ros.objectives.benchmark_functions:camel", args: {part: 2}}}

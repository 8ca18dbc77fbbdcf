algorithm: d-glis
budget: 8
parameters:
  gain: {low: 0.5, high: 5, log: true}
  horizon: {low: 1, high: 6, type: int}
  mode:
    choices: [fast, exact]
constraints: [gain + horizon <= 9]
agents:
  a:
    objective:
      python: costs:bowl
      args: {centre: 2}
  b:
    objective:
      python: costs:bowl
      args: {centre: 3}

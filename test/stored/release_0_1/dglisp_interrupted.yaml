algorithm: d-glisp
budget: 6
parameters:
  gain: {low: 0.5, high: 5}
agents:
  a:
    experiment:
      python: costs:bowl
      args: {centre: 2}
    preference: simulated
  b:
    experiment:
      python: costs:bowl
      args: {centre: 3}
    preference: simulated

algorithm: {name: mabo, variant: paper}
budget: 6
parameters:
  gain: {low: 0.5, high: 5}
agents:
  a:
    objective:
      python: costs:bowl
      args: {centre: 2}
  b:
    objective:
      python: costs:bowl
      args: {centre: 3}

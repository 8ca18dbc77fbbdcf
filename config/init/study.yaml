# Three cars look for the one setting that gives the lowest sum of their lap times.
#   dgbo check study.yaml    shows the fleet as understood
#   dgbo run study.yaml      runs it, or resumes it

algorithm: d-bo   # the default
seed: 0
budget: 15        # experiments per agent, never exceeded

parameters:
  gain:    {low: 0.1, high: 5}
  weight:  {low: 1e-3, high: 1e2, log: true}
  horizon: {low: 10, high: 30, type: int}

constraints: ["gain + 0.1 * horizon <= 6"]   # no experiment ever breaks one

graph: ring       # who talks to whom

agents:
  # Each calls lap_time(params, **args) in costs.py. To run a program instead: {command: [./lap.sh, wet]}
  car_a: {objective: {python: "costs:lap_time", args: {grip: 1.0}}}
  car_b: {objective: {python: "costs:lap_time", args: {grip: 0.8}}}
  car_c: {objective: {python: "costs:lap_time", args: {grip: 0.6}}}

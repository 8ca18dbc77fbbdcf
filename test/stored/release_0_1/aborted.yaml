budget: 4
parameters:
  gain: {low: 0.5, high: 5}
agents:
  a:
    objective:
      command: [sh, -c, 'echo run >> calls.txt; while [ -e hold ]; do sleep 0.05; done; echo 1']
  b:
    objective:
      python: costs:bowl
      args: {centre: 3}

algorithm: {name: gp-dmpc, experiment_steps: 8, iterations: 2}
vehicles: [a, b]
reference: {laps: 0.05}

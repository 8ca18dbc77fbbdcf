algorithm: {name: gp-dmpc, experiment_steps: 12, window: 10}
vehicles: [a]
reference: {laps: 0.05}
real_time: true

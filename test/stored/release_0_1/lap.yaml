budget: 1
parameters:
  lateral_weight: {low: 10, high: 40}
agents:
  a:
    objective:
      path: line.csv
      width: 2
      controller: {speed_kmh: 3}
      period: 0.1
      stretch: [0, 1.5]
hardware:
  delay: 0.15
  operator_timeout: 2
  odometry_timeout: 2
  pose_timeout: 2
  pose: {}

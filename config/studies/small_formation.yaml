# Four 1:10 cars in formation, at up to 1.5 m/s. It is simulated as it stands.
# For real cars, make a key with `dgbo keygen`, and copy it to each. There:
#   dgbo run small_formation --ros --agent car_1
algorithm: {name: gp-dmpc, smoothness_weight: 1, learning_weight: 0.05}
vehicles: 4
reference: {size: [6, 3], lap_time: 35.6}
geometry: {front: 0.33, rear: 0}       # the odometry reports the rear axle
limits: {max_speed: 2.2, max_acceleration: 2, max_steering: 0.42}
real_time: true
hardware:
  odometry: odom
  pose: {type: PoseStamped, topic: pose}
  command: {type: TwistStamped, topic: cmd_vel}
  delay: 0.15                          # from a command until the car has half obeyed it

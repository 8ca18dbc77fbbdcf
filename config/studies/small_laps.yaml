# Two 1:10 cars calibrate their lane MPC lap by lap, each on its own track. It is simulated as it stands.
# For real cars, make a key with `dgbo keygen`, and copy it to each. There:  dgbo run small_laps --ros --agent car_a
# config/vehicles/small_car.yaml holds the car's settings, which `objective` may override.
budget: 10
parameters:
  lateral_weight: {low: 3, high: 300, log: true}
  log_steering_weight: {low: -1, high: 2}
agents:
  car_a: {objective: {path: oval.csv, vehicle: &f1tenth {max_steering_deg: 15}}}   # its stock servo gives -15° to 18°
  car_b: {objective: {path: oval.csv, vehicle: *f1tenth, controller: {speed_kmh: 5}}}
hardware:
  odometry: /odom
  pose: {type: PoseWithCovarianceStamped, topic: /amcl_pose}
  command: {type: AckermannDriveStamped, topic: /drive}
  dead_man: {topic: /joy, button: 5}   # unless it is held, the F1TENTH joystick node overrides /drive with zeros
  delay: 0.15                   # from a command until the car has half obeyed it
  fleet_domain: 42              # the cars' own topics have the same names, so each keeps its ROS_DOMAIN_ID

# Four unlike simulated robots drive a 70 m loop with right angles, past shelves and through one narrow door.
# They learn how they slip and lag as they go. docs/formation.md explains the keys.
algorithm: gp-dmpc
vehicles: [lead, left, right, rear]
leader: lead
graph: ring
kinematics: differential
offsets:
  frame: path
  at: {left: [-1, 0.7], right: [-1, -0.7], rear: [-2.2, 0]}
reference: {waypoints: warehouse.csv, speed: 0.8, laps: 1}
limits: {max_speed: 1.5, max_acceleration: 1.5}
obstacles:
  - polygon: [[2, 2], [10.8, 2], [10.8, 3.2], [2, 3.2]]           # shelves
  - polygon: [[2, 6], [10.8, 6], [10.8, 7.2], [2, 7.2]]
  - polygon: [[13, 2], [20, 2], [20, 3.2], [13, 3.2]]
  - polygon: [[13, 6], [20, 6], [20, 7.2], [13, 7.2]]
  - polygon: [[10.8, 2], [11.2, 2], [11.2, 12.4], [10.8, 12.4]]   # a wall, with a door that is 1.2 m wide
  - polygon: [[10.8, 13.6], [11.2, 13.6], [11.2, 16], [10.8, 16]]
  - circle: [22.9, 6.5, 0.3]                                      # a pillar
simulator:
  plant: slipping
  delay: 0.1
  vehicles:
    lead:  {steering_gain: 0.9}
    left:  {mass: 2, steering_gain: 0.8}
    right: {mass: 0.7, steering_gain: 1.15}
    rear:  {steering_gain: 0.85, load: {time: 50, mass: 2.5}}     # it picks up a load on the way

# A truck that changes from its starting speed to the speed on trial, and measures its fuel once that is steady.
# A study may override any key under `defaults`. The controller's other keys are those of lane_keeping.yaml.
defaults:
  truck: 1                      # the number from which this truck's own fuel curve is drawn
  kind: articulated
  spread: 0.2                   # each coefficient lies within this share of its nominal value
  noise: 0.01                   # the measurement's standard deviation, as a share of the fuel
  unit: litres                  # or grams, per km
  stretch: 500                  # over which fuel is measured
  start_gap: 32                 # bumper to bumper, in a platoon
  least_gap: 15                 # closer than this, the experiment has failed
  duration: 600                 # the longest that an experiment may take
  period: 0.5
  start: {speed_kmh: 85}
  road: {lanes: 1}
  vehicle: {length: 16.5, width: 2.55, max_speed_kmh: 100, max_acceleration: 1, max_steering_deg: 30}
  controller: {horizon: 5, speed_kmh: 85, following_gap: 30, catch_up_kmh: 4}

# a, b, c and d of a + b/v + c v + d v², in litres per km with v in km/h, from the UK Department for
# Transport's TAG data book (OGV1 and OGV2).
kinds:
  rigid: [0.258021379, 1.431445529, -0.003906637, 3.36231e-5]
  articulated: [0.557155643, 2.670111055, -0.007976139, 6.00353e-5]

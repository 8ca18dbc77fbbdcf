budget: 1
parameters:
  Pursuit.lookahead: {low: 0.2, high: 1.5}
  Pursuit.gain: {low: 0.5, high: 2}
start: {Pursuit.lookahead: 1.2, Pursuit.gain: 1.0}
agents:
  a:
    objective:
      ros:
        node: pursuit
        episode:
          action: drive
          goal: {order: 1}
        return:
          action: drive
          type: test_msgs/action/Fibonacci
          goal: {order: 2}
        cost: {time: 1}
        timeout: 30
        use_sim_time: true
hardware: {odometry_timeout: 5, operator_timeout: 5}

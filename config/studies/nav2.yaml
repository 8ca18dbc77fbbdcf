# Tunes Nav2's MPPI controller, as Nav2's own nav2_params.yaml sets it up. See docs/own-nodes.md.
# It drives through navigate_to_pose. `dgbo init --nav2` writes a study that follows a fixed path instead.
# `dgbo keygen STUDY` makes the key that every robot and the operator need beside their copy.
budget: 24
parameters:
  FollowPath.temperature:                  {low: 0.1, high: 0.6}
  FollowPath.PathAlignCritic.cost_weight:  {low: 4, high: 30, log: true}
  FollowPath.PathFollowCritic.cost_weight: {low: 2, high: 15, log: true}
  FollowPath.PathAngleCritic.cost_weight:  {low: 0.5, high: 8, log: true}
start:                          # what the robots drive with today
  FollowPath.temperature: 0.3
  FollowPath.PathAlignCritic.cost_weight: 14
  FollowPath.PathFollowCritic.cost_weight: 5
  FollowPath.PathAngleCritic.cost_weight: 2
max_step: 0.25                  # of each range, from a setting that was acceptable
validate: 3                     # the last six experiments: answer, start, answer, ...
hardware:
  odometry: /odom
  pose: {type: tf}
  command: {topic: /cmd_vel}    # only to stop the robot if Nav2 dies
  fleet_domain: 42
agents:
  robot_1: &robot
    resource: corridor          # remove it if each robot has a course of its own
    objective:
      ros:
        node: /controller_server
        episode:
          action: /navigate_to_pose
          type: nav2_msgs/action/NavigateToPose
          goal: {pose: {header: {frame_id: map}, pose: {position: {x: 4, y: 2}, orientation: {w: 1}}}}
        return:
          action: /navigate_to_pose
          goal: {pose: {header: {frame_id: map}, pose: {position: {x: 0, y: 0}, orientation: {w: 1}}}}
        timeout: 120
        cost: {path_error: 10, time: 0.02, smoothness: 1, path: {topic: /plan}}
  robot_2: *robot

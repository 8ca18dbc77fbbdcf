rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 6001595281
  files:
  - duration:
      nanoseconds: 6001595281
    message_count: 323
    path: bag-1.mcap
    starting_time:
      nanoseconds_since_epoch: 1798541749043872213
  message_count: 323
  relative_file_paths:
  - bag-1.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798541749043872213
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /a/run
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 241
    topic_metadata:
      name: /a/odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 12
    topic_metadata:
      name: /a/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/AgentStatus
      type_description_hash: 
        RIHS01_7f53f28b54e9ba5707943bf5bd31f061fdd6257468c5be8fd646d8997695ec15
  - message_count: 3
    topic_metadata:
      name: /a/decided
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/Decision
      type_description_hash: 
        RIHS01_255cae57a399fbeaf56249c73754627adc9d79eeb1d96f155585fb97afe0fab0
  - message_count: 1
    topic_metadata:
      name: /a/episode
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/Trial
      type_description_hash: 
        RIHS01_19cdebe6f7d2e57ebde01f307e146e12a704493d6c03b20a53253bdf12279ab6
  - message_count: 1
    topic_metadata:
      name: /a/lap
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 43
    topic_metadata:
      name: /a/cmd_vel
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/TwistStamped
      type_description_hash: 
        RIHS01_5f0fcd4f81d5d06ad9b4c4c63e3ea51b82d6ae4d0558f1d475229b1121db6f64
  - message_count: 21
    topic_metadata:
      name: /a/control
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/ControlStep
      type_description_hash: 
        RIHS01_f566d9118048ca3cfb3228f7679564a08df3820d78a4fd6a14b5471d0eac5f27
  version: 8

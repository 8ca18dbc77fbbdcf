rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 7600000005
  files:
  - duration:
      nanoseconds: 7600000005
    message_count: 392
    path: bag-1.mcap
    starting_time:
      nanoseconds_since_epoch: 1798541646646315520
  message_count: 392
  relative_file_paths:
  - bag-1.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798541646646315520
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
  - message_count: 1
    topic_metadata:
      name: /b/run
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 39
    topic_metadata:
      name: /a/odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 39
    topic_metadata:
      name: /b/odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 78
    topic_metadata:
      name: /a/to/b/plan
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/FormationPlan
      type_description_hash: 
        RIHS01_d098f5e52d9f90ff1dbad8cf04ff8c819d3b423df5b9c90926dc03681a791a21
  - message_count: 78
    topic_metadata:
      name: /b/to/a/plan
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/FormationPlan
      type_description_hash: 
        RIHS01_d098f5e52d9f90ff1dbad8cf04ff8c819d3b423df5b9c90926dc03681a791a21
  - message_count: 39
    topic_metadata:
      name: /a/cmd_vel
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/TwistStamped
      type_description_hash: 
        RIHS01_5f0fcd4f81d5d06ad9b4c4c63e3ea51b82d6ae4d0558f1d475229b1121db6f64
  - message_count: 39
    topic_metadata:
      name: /a/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/AgentStatus
      type_description_hash: 
        RIHS01_7f53f28b54e9ba5707943bf5bd31f061fdd6257468c5be8fd646d8997695ec15
  - message_count: 39
    topic_metadata:
      name: /b/cmd_vel
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/TwistStamped
      type_description_hash: 
        RIHS01_5f0fcd4f81d5d06ad9b4c4c63e3ea51b82d6ae4d0558f1d475229b1121db6f64
  - message_count: 39
    topic_metadata:
      name: /b/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/AgentStatus
      type_description_hash: 
        RIHS01_7f53f28b54e9ba5707943bf5bd31f061fdd6257468c5be8fd646d8997695ec15
  version: 8

rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 96746820
  files:
  - duration:
      nanoseconds: 96746820
    message_count: 48
    path: bag-1.mcap
    starting_time:
      nanoseconds_since_epoch: 1798218896489072671
  message_count: 48
  relative_file_paths:
  - bag-1.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798218896489072671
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
  - message_count: 6
    topic_metadata:
      name: /a/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/AgentStatus
      type_description_hash: 
        RIHS01_7f53f28b54e9ba5707943bf5bd31f061fdd6257468c5be8fd646d8997695ec15
  - message_count: 11
    topic_metadata:
      name: /b/to/a/sum
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/PartialSum
      type_description_hash: 
        RIHS01_e5323ea9d564ff713e1efa0efaf7dd4aff6d763b6b5d5b6ce427c40c674bac5e
  - message_count: 1
    topic_metadata:
      name: /b/run
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 6
    topic_metadata:
      name: /b/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/AgentStatus
      type_description_hash: 
        RIHS01_7f53f28b54e9ba5707943bf5bd31f061fdd6257468c5be8fd646d8997695ec15
  - message_count: 11
    topic_metadata:
      name: /a/to/b/sum
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/PartialSum
      type_description_hash: 
        RIHS01_e5323ea9d564ff713e1efa0efaf7dd4aff6d763b6b5d5b6ce427c40c674bac5e
  - message_count: 4
    topic_metadata:
      name: /a/decided
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/Decision
      type_description_hash: 
        RIHS01_255cae57a399fbeaf56249c73754627adc9d79eeb1d96f155585fb97afe0fab0
  - message_count: 2
    topic_metadata:
      name: /a/trial
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/Trial
      type_description_hash: 
        RIHS01_19cdebe6f7d2e57ebde01f307e146e12a704493d6c03b20a53253bdf12279ab6
  - message_count: 4
    topic_metadata:
      name: /b/decided
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/Decision
      type_description_hash: 
        RIHS01_255cae57a399fbeaf56249c73754627adc9d79eeb1d96f155585fb97afe0fab0
  - message_count: 2
    topic_metadata:
      name: /b/trial
      offered_qos_profiles: ''
      serialization_format: cdr
      type: dgbo_ros/msg/Trial
      type_description_hash: 
        RIHS01_19cdebe6f7d2e57ebde01f307e146e12a704493d6c03b20a53253bdf12279ab6
  version: 8

# The node `door` of network.yaml as ordinary ROS parameters, for your own launch files or for:
#   ros2 run dep_ros tracker_node --ros-args -r __ns:=/door --params-file node.yaml
# The node takes its name from its namespace. docs/settings.md has every setting.

/**:
  ros__parameters:
    # The same on every node.
    frame: map
    period: 0.1
    rounds: 5
    motion:
      process_noise: 0.5
      speed_std: 1.0
    births:
      cell_size: 0.375            # about 2.5 times a typical `noise_std`
    nodes: [door, dock, robot]    # sites from any other node are dropped
    diameter: 1                   # most links between any two nodes

    # This node's own.
    neighbours: [dock, robot]     # `ros2 param set` changes these while it runs
    sensor:
      topic: /door/scan
      noise_std: 0.15
      pose: [0.0, 0.0, 0.0]       # ROS wants one type in a list: all with a point, or none
      remove_background: true

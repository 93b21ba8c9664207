"""Settings, the network file and its checks, ROS parameters and topologies."""

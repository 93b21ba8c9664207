"""ROS messages and markers, built alike for rclpy and for bags."""

# The standard messages that dep_ros uses and the ROS wheels lack. DDS matches them to the real
# ones by their names and fields. setup.py puts each package together in a scratch folder: here, a
# package.xml would pass for the real one with rosdep and colcon.
cmake_minimum_required(VERSION 3.21)
project(${PACKAGE})

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
include(${DEP_ROS}/cmake/repair_wheel_targets.cmake)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(${PACKAGE} ${messages} DEPENDENCIES geometry_msgs std_msgs)
ament_package()

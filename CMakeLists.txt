# colcon builds this project, and so does setup.py, which takes the messages from it.
cmake_minimum_required(VERSION 3.21)
project(dep_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
include(cmake/repair_wheel_targets.cmake)

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(dep_ros ${messages} DEPENDENCIES geometry_msgs std_msgs)
ament_export_dependencies(rosidl_default_runtime)

# The generator owns the Python package of this name, so ours is laid into the same folder.
set(package_dir "${PYTHON_INSTALL_DIR}/dep_ros")
install(
  DIRECTORY dep_ros/
  DESTINATION "${package_dir}"
  PATTERN "*.pyc" EXCLUDE
  PATTERN "__pycache__" EXCLUDE)
install(FILES ${messages} DESTINATION "${package_dir}/msg")
install(
  DIRECTORY config launch
  DESTINATION share/dep_ros
  PATTERN "*.pyc" EXCLUDE
  PATTERN "__pycache__" EXCLUDE)

# The programs are setup.cfg's console scripts, run by the Python that the messages are built for.
file(STRINGS setup.cfg entry_points REGEX ":main$")
foreach(entry_point ${entry_points})
  string(REGEX MATCH "([a-z_-]+) = (.+):main" _ "${entry_point}")
  set(program "${PROJECT_BINARY_DIR}/programs/${CMAKE_MATCH_1}")
  set(module "${CMAKE_MATCH_2}")
  configure_file(cmake/program.py.in "${program}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${program}" DESTINATION bin)
  install(PROGRAMS "${program}" DESTINATION lib/dep_ros)
endforeach()

if(BUILD_TESTING)
  set(results "${AMENT_TEST_RESULTS_DIR}/dep_ros/pytest.xunit.xml")
  ament_add_test(pytest
    COMMAND "${Python3_EXECUTABLE}" -m pytest "${PROJECT_SOURCE_DIR}/test"
      -p no:cacheprovider "--junit-xml=${results}"
    RESULT_FILE "${results}"
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    TIMEOUT 3600)
endif()

ament_package()

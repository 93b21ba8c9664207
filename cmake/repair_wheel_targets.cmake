# The ROS wheels export targets whose include folders exist only on the machine that built them,
# which CMake refuses. With ROS from apt every folder exists, and this changes nothing.
function(drop_missing_include_directories)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target ${targets})
    get_target_property(directories ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(kept "")
    foreach(directory ${directories})
      if(EXISTS "${directory}")
        list(APPEND kept "${directory}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${kept}")
  endforeach()
endfunction()

# Deferred, because the generators import more targets as they run.
cmake_language(DEFER CALL drop_missing_include_directories)

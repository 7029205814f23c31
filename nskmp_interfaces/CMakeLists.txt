cmake_minimum_required(VERSION 3.16)
project(nskmp_interfaces)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(dependencies
  action_msgs builtin_interfaces geometry_msgs nav_msgs std_msgs trajectory_msgs visualization_msgs
)
foreach(dependency IN LISTS dependencies)
  find_package(${dependency} REQUIRED)
endforeach()

# rclpy needs none of the C++ libraries, which take most of the time to build.
option(PYTHON_ONLY "Leave out the messages and type support for C++" OFF)
if(PYTHON_ONLY)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()

rosidl_generate_interfaces(${PROJECT_NAME}
  action/Execute.action
  action/Handover.action
  action/PlanTrajectory.action
  action/Replan.action
  action/RunTask.action
  msg/Contact.msg
  msg/Contacts.msg
  msg/Status.msg
  srv/LoadSkill.srv
  DEPENDENCIES ${dependencies}
)

if(PYTHON_ONLY)
  # Reading Fast CDR's and Python's headers is most of the work for each of these targets' files.
  foreach(suffix rosidl_typesupport_fastrtps_c rosidl_generator_py)
    set_target_properties(${PROJECT_NAME}__${suffix} PROPERTIES UNITY_BUILD ON)
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

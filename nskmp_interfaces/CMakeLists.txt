cmake_minimum_required(VERSION 3.16)
project(nskmp_interfaces)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(dependencies action_msgs builtin_interfaces geometry_msgs nav_msgs std_msgs visualization_msgs)
foreach(dependency IN LISTS dependencies)
  find_package(${dependency} REQUIRED)
endforeach()

rosidl_generate_interfaces(${PROJECT_NAME}
  action/Execute.action
  action/Handover.action
  action/Replan.action
  msg/Contact.msg
  msg/Contacts.msg
  msg/Status.msg
  srv/LoadSkill.srv
  DEPENDENCIES ${dependencies}
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()

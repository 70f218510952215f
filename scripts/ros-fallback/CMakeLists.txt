# Builds one of the message packages that have no wheel: cmake -DPACKAGE=tf2_msgs.
# Each folder restates the fields of just those types that fdgd uses.
cmake_minimum_required(VERSION 3.20)
project(${PACKAGE})

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)

set(folder "${CMAKE_CURRENT_SOURCE_DIR}/${PACKAGE}")
file(GLOB interfaces RELATIVE "${folder}" "${folder}/msg/*" "${folder}/srv/*")
list(TRANSFORM interfaces PREPEND "${folder}:")
rosidl_generate_interfaces(${PACKAGE} ${interfaces} DEPENDENCIES builtin_interfaces std_msgs geometry_msgs)
# The sources of these two clash in a unity build.
set_target_properties(${PACKAGE}__rosidl_generator_c ${PACKAGE}__rosidl_typesupport_introspection_cpp
  PROPERTIES UNITY_BUILD OFF)
ament_package()

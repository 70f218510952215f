cmake_minimum_required(VERSION 3.20)
project(fdgd_swarm)

include(cmake/find_cargo.cmake)
include(cmake/check_distribution.cmake)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces geometry_msgs)
# The sources of these two clash in a unity build.
set_target_properties(${PROJECT_NAME}__rosidl_generator_c ${PROJECT_NAME}__rosidl_typesupport_introspection_cpp
  PROPERTIES UNITY_BUILD OFF)

# The types that r2r binds: whole packages, or single types. Each one costs compile time.
set(bound_interfaces
  action_msgs builtin_interfaces diagnostic_msgs geometry_msgs rcl_interfaces rosgraph_msgs std_srvs
  unique_identifier_msgs
  sensor_msgs/msg/BatteryState sensor_msgs/msg/CompressedImage sensor_msgs/msg/NavSatFix sensor_msgs/msg/NavSatStatus
  std_msgs/msg/Bool std_msgs/msg/ColorRGBA std_msgs/msg/Float64 std_msgs/msg/Float64MultiArray
  std_msgs/msg/Header std_msgs/msg/MultiArrayDimension std_msgs/msg/MultiArrayLayout std_msgs/msg/String
  tf2_msgs/msg/TFMessage
  visualization_msgs/msg/Marker visualization_msgs/msg/MarkerArray visualization_msgs/msg/MeshFile
  visualization_msgs/msg/UVCoordinate)
set(features ros)
find_package(crazyflie_interfaces QUIET)
if(crazyflie_interfaces_FOUND)
  set(features ros,crazyswarm)
  list(APPEND bound_interfaces
    crazyflie_interfaces/msg/FullState crazyflie_interfaces/srv/Arm crazyflie_interfaces/srv/Land
    crazyflie_interfaces/srv/NotifySetpointsStop crazyflie_interfaces/srv/Takeoff)
endif()
find_package(mavros_msgs QUIET)
if(mavros_msgs_FOUND)
  set(features ${features},mavros)
  list(APPEND bound_interfaces
    mavros_msgs/msg/ExtendedState mavros_msgs/msg/PositionTarget mavros_msgs/msg/State mavros_msgs/msg/StatusText
    mavros_msgs/srv/CommandBool mavros_msgs/srv/CommandTOL mavros_msgs/srv/MessageInterval mavros_msgs/srv/SetMode)
endif()
include(cmake/r2r.cmake)
file(WRITE "${PROJECT_BINARY_DIR}/tools/features" ${features})

if(DEFINED ENV{CARGO_TARGET_DIR})
  set(default_target_dir "$ENV{CARGO_TARGET_DIR}")
else()
  set(default_target_dir "${PROJECT_BINARY_DIR}/target")
endif()
set(FDGD_TARGET_DIR "${default_target_dir}" CACHE PATH "Cargo's target folder")

# The binary is copied out, since a cargo build with other features replaces the one in a shared target folder.
# Cargo runs from /, since the `[patch]` that colcon-ros-cargo writes into a workspace would break --locked.
set(cargo_options --release --locked --manifest-path "${PROJECT_SOURCE_DIR}/Cargo.toml" --features ${features}
  --target-dir "${FDGD_TARGET_DIR}")
add_custom_target(fdgd ALL
  COMMAND "${cargo_with_ros}" build --bin fdgd ${cargo_options}
  COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${FDGD_TARGET_DIR}/release/fdgd" "${PROJECT_BINARY_DIR}/bin/fdgd"
  WORKING_DIRECTORY /
  VERBATIM USES_TERMINAL)
add_dependencies(fdgd stage_interfaces)

# In lib for `ros2 run` and the launch files, in bin for the shell.
install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/fdgd" DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/fdgd" DESTINATION bin)
install(PROGRAMS examples/mission/tour.py DESTINATION lib/${PROJECT_NAME} RENAME tour)
# Beside the generated messages, which own the Python package of this name.
find_package(ament_cmake_python REQUIRED)
ament_get_python_install_dir(python_dir)
install(FILES commander/commander.py DESTINATION "${python_dir}/${PROJECT_NAME}")
install(DIRECTORY launch config DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

if(BUILD_TESTING)
  include(cmake/tests.cmake)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# What `colcon test` runs: the Rust tests, and those over DDS that need only the dependencies in package.xml.
# Reads `cargo_with_ros` and `cargo_options`.
find_package(ament_cmake_test REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)

ament_add_test(rust
  COMMAND "${cargo_with_ros}" test ${cargo_options}
  WORKING_DIRECTORY /
  GENERATE_RESULT_FOR_RETURN_CODE_ZERO
  TIMEOUT 3600)

set(on_loopback "${PROJECT_SOURCE_DIR}/scripts/on-loopback")
foreach(topic IN ITEMS lockstep launch settings steering)
  set(result "${AMENT_TEST_RESULTS_DIR}/${PROJECT_NAME}/ros_${topic}.xunit.xml")
  ament_add_test(ros_${topic}
    COMMAND "${on_loopback}" "${Python3_EXECUTABLE}" -m pytest -ra -p no:cacheprovider "--junit-xml=${result}"
      tests/ros/test_${topic}.py
    ENV "FDGD_WITH_ROS=${PROJECT_SOURCE_DIR}" FDGD_NETWORK=0 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 PYTHONDONTWRITEBYTECODE=1
    RESULT_FILE "${result}"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    TIMEOUT 1800)
endforeach()

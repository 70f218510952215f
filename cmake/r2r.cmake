# Lets r2r bind this package's own messages before they are installed.
# Reads `messages` and `bound_interfaces`. Adds the target stage_interfaces, which lays the messages out as
# an install prefix, and sets `cargo_with_ros`, a script that runs cargo with that prefix.

set(idl_files ${messages})
list(TRANSFORM idl_files REPLACE "(.*)\\.(msg|action)$" "${PROJECT_NAME}/\\1.idl")
foreach(interface IN LISTS bound_interfaces)
  string(REGEX MATCH "^[^/]+" package "${interface}")
  find_package(${package} REQUIRED)
  foreach(idl IN LISTS ${package}_IDL_FILES)
    if(interface STREQUAL package OR "${interface}.idl" STREQUAL "${package}/${idl}")
      list(APPEND idl_files "${package}/${idl}")
    endif()
  endforeach()
endforeach()

# r2r renews its bindings only when a path in its environment changes, so the stage is named after its contents.
set(contents "$ENV{ROS_DISTRO} ${std_msgs_DIR} ${std_msgs_VERSION} ${idl_files}")
foreach(file IN LISTS messages)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${file}")
  file(READ "${file}" fields)
  string(REGEX REPLACE "[ \t]*#[^\n]*" "" fields "${fields}")
  string(REGEX REPLACE "\n+" "\n" fields "\n${fields}")
  string(APPEND contents "${fields}")
endforeach()
string(SHA1 contents "${contents}")
set(FDGD_STAGE_DIR "${PROJECT_BINARY_DIR}/stage" CACHE PATH "Where the messages are staged for r2r")
set(stage "${FDGD_STAGE_DIR}/${contents}")

# r2r lists the .idl files of each package in CMAKE_IDL_PACKAGES, and reads only their names.
set(idl_packages)
foreach(idl IN LISTS idl_files)
  file(WRITE "${stage}/share/${idl}" "")
  string(REGEX MATCH "^[^/]+" package "${idl}")
  list(APPEND idl_packages "${stage}/share/${package}/cmake")
endforeach()
list(REMOVE_DUPLICATES idl_packages)
list(JOIN idl_packages ":" idl_packages)

add_custom_target(stage_interfaces
  COMMAND "${CMAKE_COMMAND}" "-DBUILD=${PROJECT_BINARY_DIR}" "-DSTAGE=${stage}" -P "${CMAKE_CURRENT_LIST_DIR}/stage.cmake"
  VERBATIM)
add_dependencies(stage_interfaces ${PROJECT_NAME})

set(underlay "$ENV{AMENT_PREFIX_PATH}")
set(cargo_with_ros "${PROJECT_BINARY_DIR}/tools/cargo")
file(CONFIGURE OUTPUT "${cargo_with_ros}" @ONLY CONTENT [[#!/bin/sh
export AMENT_PREFIX_PATH="@stage@:@underlay@" CMAKE_IDL_PACKAGES="@idl_packages@"
export LD_LIBRARY_PATH="@stage@/lib:$LD_LIBRARY_PATH"
unset CMAKE_PREFIX_PATH IDL_PACKAGE_FILTER
# One unit per crate takes a quarter less CPU time, but leaves an incremental build nothing to reuse.
[ "$CARGO_INCREMENTAL" = 1 ] || export CARGO_PROFILE_RELEASE_CODEGEN_UNITS="${CARGO_PROFILE_RELEASE_CODEGEN_UNITS:-1}"
exec "@CARGO@" "$@"
]])
file(CHMOD "${cargo_with_ros}" PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)

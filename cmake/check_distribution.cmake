# Says at once, and not minutes into the build, that a distribution of ROS 2 will not work or has not been tried.
set(distribution "$ENV{ROS_DISTRO}")
set(known_to_r2r foxy galactic humble iron jazzy lyrical rolling)
if(NOT distribution)
  message(FATAL_ERROR "fdgd_swarm needs ROS 2 Jazzy, but ROS_DISTRO is not set. Source ROS 2, then build again.")
elseif(NOT distribution IN_LIST known_to_r2r)
  message(FATAL_ERROR "fdgd_swarm needs ROS 2 Jazzy. Its client library r2r cannot be built for ${distribution}.")
elseif(NOT distribution STREQUAL jazzy)
  message(WARNING "fdgd_swarm is made for ROS 2 Jazzy, and has never run on ${distribution}. "
    "Before Jazzy, record:= and ROS_STATIC_PEERS may not work.")
endif()

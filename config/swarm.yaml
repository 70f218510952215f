/**:
  ros__parameters:
    scenario: drones

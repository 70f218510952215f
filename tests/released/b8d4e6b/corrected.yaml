# Results in numbers.jsonl that were wrong, with their right values.
- why: PX4 and ArduCopter cancel a steady wind, so it moves them nowhere in the end.
  gives: {H: [[0.0, 0.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]]}
  commands:
    - check ../files/format1/bridge.yaml
    - check ../files/format1/radio.yaml
    - check scenarios/mavlink.yaml
    - check scenarios/pose_aerostack2.yaml
    - check scenarios/pose_custom.yaml
    - check scenarios/pose_mavros.yaml

# Two pumps hold two levels of Johansson's quadruple tank against a leak.
# The model is linearised at its minimum-phase point, so all values are deviations from there.
format: 1
period: 1                 # seconds per round
plant:
  kind: continuous        # dx/dt = A x + B u + E q,  y = C x + D u; `linear` is discrete time
  A:                      # a list of rows, or a file: A.csv, A.npy
    - [-0.016129, 0, 0.043478, 0]
    - [0, -0.011111, 0, 0.033333]
    - [0, 0, -0.043478, 0]
    - [0, 0, 0, -0.033333]
  B:
    - [0.08325, 0]
    - [0, 0.062813]
    - [0, 0.047857]
    - [0.031219, 0]
  C: [[0.5, 0, 0, 0], [0, 0.5, 0, 0]]
  E: [[0.035714], [0], [0], [0]]
  disturbance: [-0.8]     # the leak, which the agents never learn
graph: {kind: path}
method: {kind: exact, step_size: auto}
agents:                   # in the order of their inputs in u
  - name: pump_1
    inputs: 1
    cost:
      - {kind: effort, weight: 0.2}
      - {kind: tracking, outputs: [0], reference: 1.0}
    bounds: {min: -3, max: 3}
  - name: pump_2
    inputs: 1
    cost:
      - {kind: effort, weight: 0.2}
      - {kind: tracking, outputs: [1], reference: 0.5}
    bounds: {min: -3, max: 3}

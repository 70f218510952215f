# Two agents steer a small linear plant: a starting point for your own.
# `fdgd check FILE` analyses it, and `fdgd simulate FILE --plot run.svg` runs it.
format: 1
period: 0.02                    # seconds per round

plant:
  kind: linear                  # x⁺ = A x + B u + E q,  y = C x + D u; or `continuous` for dx/dt
  A: [[0.5, 0.1], [0.0, 0.4]]   # a list of rows, or a file beside this one: A.csv, A.npy
  B: [[1, 0], [0, 1]]           # a column per input, in the order of the agents
  C: [[1, 0], [0, 1]]           # a row per output
  # D: [[0, 0], [0, 0]]
  E: [[1], [0]]
  disturbance: [0.3]            # q, which the agents never learn
  # initial_state: [0, 0]

agents:
  - name: left
    inputs: 1
    cost:                       # private: the sum of weight · r²/2 over these terms
      - {kind: effort, weight: 0.1}                       # r = its own inputs
      - {kind: tracking, outputs: [0], reference: 0.5}    # r = y[0] − 0.5
    bounds: {min: -1, max: 1}
  - name: right
    inputs: 1
    cost:
      - {kind: effort, weight: 0.1}
      - {kind: tracking, outputs: [1], reference: 1.0}
    # output_limits: [{output: 1, max: 0.8}]

graph:
  kind: ring                    # or path, complete, star; or `edges: [[left, right]]`

method:
  kind: fdgd                    # `exact` has no offset from the optimum
  step_size: auto               # or a number

# network: {loss: 0.3, delay: [0.0, 0.1], seed: 1}
# events:
#   - {at: 3.0, restart: left}
#   - {at: 8.0, disturbance: [0.6]}

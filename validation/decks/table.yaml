# Table I and mu = 0: inputs/sweep.yaml, with a finer grid and replicas about the critical points.
# Every run has the same length, which is the observation time. The full deck is inputs/fig02.yaml.
seed: 1
parameters:
  n: 200
  initial: [translational, oscillatory]
cases:
  - {connectivity: [0, 0.02, 0.1, 0.2, 0.3], eta: {from: 0, to: pi, count: 33}}
  - {connectivity: 0, eta: {from: 0.5, to: 0.56, step: 0.01}, initial: translational, replicas: 4}
  - {connectivity: 0, eta: {from: 0.5, to: 0.56, step: 0.01}, initial: oscillatory}
  - {connectivity: 0, eta: {from: 0.75, to: 0.95, step: 0.025}}
  # Midway between the sweep's values.
  - {connectivity: 0.02, eta: [27pi/64, 35pi/64, 37pi/64]}
  - {connectivity: 0.1, eta: [25pi/64, 37pi/64, 39pi/64, 41pi/64]}
  - {connectivity: 0.2, eta: [23pi/64, 41pi/64, 43pi/64, 45pi/64, 47pi/64]}
  - {connectivity: 0.3, eta: [17pi/64, 45pi/64, 47pi/64]}
run: {transient: 1000, duration: 2e4}

# Table I and mu = 0: inputs/sweep.yaml, with a finer grid and replicas about the critical points.
# Every run has the same length, which is the observation time. The full deck is inputs/fig02.yaml.
seed: 1
parameters:
  n: 200
  initial: [translational, oscillatory]
cases:
  - {connectivity: 0, eta: {from: 0.5, to: 0.56, step: 0.01}, initial: translational, replicas: 4}
  - {connectivity: 0, eta: {from: 0.5, to: 0.56, step: 0.01}, initial: oscillatory}
  - {connectivity: 0, eta: {from: 0.75, to: 0.95, step: 0.025}}
run: {transient: 1000, duration: 2e4}

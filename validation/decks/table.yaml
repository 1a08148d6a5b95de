# Table I and mu = 0. Every run has the same length, which is the observation time.
# The full deck is inputs/fig02.yaml.
seed: 2
parameters:
  n: 200
  initial: [translational, oscillatory]
cases:
  - {connectivity: [0, 0.02, 0.1, 0.2, 0.3], eta: [0.1, 0.4, 0.7, 1.6, 2.6, 3.1], replicas: 5}
  - {connectivity: 0, eta: [{from: 0.5, to: 0.6, step: 0.01}, {from: 0.8, to: 1, step: 0.025}]}
  - {connectivity: 0.02, eta: [{from: 1.2, to: 1.5, step: 0.05}, {from: 1.675, to: 1.925, step: 0.05}]}
  - {connectivity: 0.1, eta: [{from: 1.1, to: 1.35, step: 0.05}, {from: 1.725, to: 2.225, step: 0.05}]}
  - {connectivity: 0.2, eta: [{from: 1, to: 1.25, step: 0.05}, {from: 1.925, to: 2.475, step: 0.05}]}
  - {connectivity: 0.3, eta: [{from: 0.85, to: 1.15, step: 0.05}, {from: 2.075, to: 2.525, step: 0.05}]}
replicas: 6
run: {transient: 300, duration: 4700}

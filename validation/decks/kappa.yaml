# Critical points against kappa, from short runs on a coarse grid. The full deck is inputs/kappa.yaml.
seed: 2
parameters:
  n: 200
  initial: [translational, oscillatory]
cases:
  - {connectivity: 0, kappa: [0.25, 1, 4], eta: {from: 0.1, to: 1, step: 0.1}}
  - {connectivity: 0.1, kappa: 0.25, eta: {from: 0.5, to: 1.9, step: 0.1}}
  - {connectivity: 0.1, kappa: 1, eta: {from: 1, to: 2.3, step: 0.1}}
  - {connectivity: 0.1, kappa: 4, eta: {from: 1.4, to: 2.5, step: 0.1}}
replicas: 5
run: {transient: 200, duration: 800}

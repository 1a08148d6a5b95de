# Critical points against kappa, from short runs on a coarse grid. The full deck is inputs/kappa.yaml.
seed: 1
parameters:
  n: 200
  kappa: [0.25, 1, 4]
  initial: [translational, oscillatory]
cases:
  - {connectivity: 0, eta: {from: 0.2, to: 1.1, step: 0.05}}
  - {connectivity: 0.1, eta: {from: 0.7, to: 2.5, step: 0.1}}
run: {transient: 200, duration: 1300}

# The two states with hard cores. The full deck is inputs/repulsion.yaml.
seed: 2
parameters:
  n: 200
  connectivity: 0.2
  core_diameter: 0.05
  core_stiffness: 3200
cases:
  - {eta: 0.6, initial: [translational, oscillatory], replicas: 5, run: {duration: 300}}
  - {eta: {from: 2.1, to: 2.6, step: 0.1}}
run: {transient: 200, duration: 8000}

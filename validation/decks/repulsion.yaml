# The regions with hard cores, at a few noises. The full deck is inputs/repulsion.yaml.
seed: 1
parameters:
  n: 200
  connectivity: 0.2
  core_diameter: 0.05
  core_stiffness: 3200
  initial: [translational, oscillatory]
cases:
  - {eta: [0.6, 1.6, 2.7]}
  - {eta: [2.094, 2.2, 2.3], run: {duration: 3000}}
run: {transient: 200, duration: 600}

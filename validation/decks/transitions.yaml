# Stays between free transitions. The full deck is inputs/free-transitions.yaml.
seed: 1
parameters: {n: 200}
cases:
  - {connectivity: 0.2, eta: 2.094, replicas: 4, run: {duration: 4.8e5}}
  - {connectivity: 0.1, eta: 1.95, replicas: 4, run: {duration: 1.8e5}}
  - {connectivity: 0.2, eta: 2.094, dt: 0.0125, replicas: 2, run: {duration: 1.8e5}}
  - {connectivity: 0.15, eta: [2.0, 2.05], run: {duration: 4e4}}
run: {transient: 1000, duration: 1e5}

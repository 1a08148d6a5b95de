# The relaxation time beside the detector's rates, at points with clear states and at points with faint ones.
seed: 2
parameters: {n: 200}
cases:
  - {mu: 20, eta: 1.88, run: {duration: 6e5}}
  - {mu: 40, eta: [1.98, 2.094], run: {duration: 2e5}}
  - {mu: 20, eta: 2.1}
  - {mu: 40, eta: 2.26}
  - {mu: 60, eta: 2.28}
run: {transient: 1000, duration: 1e5}

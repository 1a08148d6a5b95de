# Values that are known exactly: the limits of Fig. 11, and the noiseless ring.
# The full deck is inputs/fig11.yaml.
seed: 2
parameters:
  eta: [0.5, 1.0, 1.5, 2.0, 2.5, 3.0]
cases:
  - {model: vicsek, n: [10, 100, 1000], density: 1000, radius: global}
  - {model: vicsek, box: 10, density: [1, 4, 16, 64], replicas: 8, run: {duration: 1000}}
  - {model: network, n: 2000, inputs: [4, 16, 64], run: {transient: 200, duration: 1000}}
  - {model: dossetti, n: 200, mu: global, run: {transient: 100, duration: 5000}}
  - {model: dossetti, n: 200, mu: 0, eta: 0, kappa: [0.25, 1, 4], initial: oscillatory, run: {transient: 100, duration: 100}}
run: {transient: 1000, duration: 3000}

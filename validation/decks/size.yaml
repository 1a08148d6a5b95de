# The flock's width against the noise's correlation time. The full deck is inputs/fig07.yaml.
seed: 1
parameters:
  n: 200
  connectivity: 0.1
  tc: [0.3, 1, 3, 10, 30, 100]
  eta: {from: 0.6, to: 2.7, step: 0.3}
run: {transient: 300, duration: 1200}

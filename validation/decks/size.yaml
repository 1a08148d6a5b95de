# The flock's width against the noise's correlation time. The full deck is inputs/fig07.yaml.
seed: 2
parameters:
  n: 200
  connectivity: 0.1
  tc: [1, 3, 10, 30, 100]
  eta: {from: 1.2, to: 2.7, step: 0.3}
replicas: 8
run: {transient: 400, duration: 600}

# Many replicas of two points of each model: the scatter of their means tests each one's error bar.
seed: 2
cases:
  - {model: dossetti, n: 200, mu: 20, eta: 1.5, run: {duration: 4000}}
  - {model: dossetti, n: 40, mu: 8, eta: 1.9, run: {duration: 1e4}}
  - {model: vicsek, box: 10, density: [1, 3], eta: 1.5, replicas: 80, run: {duration: 4e5}}
  - {model: network, n: 500, inputs: 4, eta: [1.5, 1.75], run: {duration: 2e4}}
replicas: 100
run: {transient: 1000, duration: 2e4}

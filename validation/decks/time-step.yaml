# The dwells at four time steps. The runs at the default step also give the laws of the dwells.
seed: 2
parameters: {n: 200}
cases:
  - {mu: 40, eta: 2.094, dt: 0.05, run: {duration: 2.7e5}}
  - {mu: 40, eta: 2.094, dt: 0.025, run: {duration: 4e5}}
  - {mu: 40, eta: 2.094, dt: 0.0125, run: {duration: 1.8e5}}
  - {mu: 40, eta: 2.094, dt: 0.00625, run: {duration: 7e4}}
  - {mu: 20, eta: 2.0, dt: 0.05, run: {duration: 4.5e5}}
  - {mu: 20, eta: 2.0, dt: 0.025, run: {duration: 4.5e5}}
  - {mu: 20, eta: 2.0, dt: 0.0125, run: {duration: 2.5e5}}
  - {mu: 20, eta: 2.0, dt: 0.00625, run: {duration: 1e5}}
replicas: 4
run: {transient: 1000, duration: 1e5}

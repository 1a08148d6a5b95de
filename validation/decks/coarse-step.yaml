# Table I again, with the paper's integrator at the textbook lambda and a coarse step.
# The paper gives neither, so this shows how far its values may depend on them.
seed: 2
parameters:
  n: 200
  integrator: groot_warren
  groot_warren_lambda: 0.5
  dt: 0.1
  initial: [translational, oscillatory]
cases:
  - {connectivity: 0, eta: [{from: 0.48, to: 0.6, step: 0.02}, {from: 0.75, to: 1, step: 0.05}]}
  - {connectivity: 0.02, eta: {from: 1.2, to: 1.9, step: 0.1}}
  - {connectivity: 0.1, eta: {from: 1.0, to: 2.1, step: 0.1}}
  - {connectivity: 0.2, eta: [{from: 1.0, to: 1.3, step: 0.1}, {from: 1.7, to: 2.3, step: 0.1}]}
  - {connectivity: 0.3, eta: [{from: 0.8, to: 1.2, step: 0.1}, {from: 2.0, to: 2.5, step: 0.1}]}
replicas: 3
run: {transient: 300, duration: 4700}

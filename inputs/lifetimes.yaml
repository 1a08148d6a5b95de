# The lifetimes of both states against the noise, at mu/N = 0.1, from 1e2 to over 1e9.
#
# Each point takes replicas until its error is 25%, which most do with 16. docs/lifetimes.md has the results,
# and the paper's critical points that follow from them.
#
# Cost: about 1.2 core-hours.
#   mpirun -n 3 -host localhost:3 --bind-to none python -m flockhpc inputs/lifetimes.yaml
#   python -m flockhpc report runs/lifetimes
#   python -m flockhpc movie runs/lifetimes --where eta=1.35
model: dossetti
seed: 2
measure: lifetime
parameters:
  n: 200
  connectivity: 0.1
cases:
  - initial: translational
    eta: {from: 1.35, to: 2.05, step: 0.1}
  - initial: oscillatory
    eta: [{from: 1.0, to: 1.3, step: 0.05}, 1.5, 1.75, 1.85, 1.95, 2.05, 2.15, 2.3]
replicas: 54
run:
  until: {lifetime_err: 0.25}

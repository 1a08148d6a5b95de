# Your own code: the main model with an added force (anharmonic.py), and a new observable (shape.py).
#
# A quartic potential squeezes the milling flock, so its radius falls as `quartic` grows. At quartic = 0
# this is the main model. Running or checking this deck runs the two Python files.
#
# Cost: under two core-minutes.
#   mpirun -n 3 -host localhost:3 --bind-to none python -m flockhpc inputs/anharmonic.yaml
#   python -m flockhpc report runs/anharmonic
model: anharmonic.py
seed: 1
observables:
  radius: shape.py:radius
parameters:
  n: 200
  connectivity: 0.2
  eta: [1.0, 1.8, 2.1, 2.4, 2.8]
  quartic: [0, 0.5, 2]
run:
  transient: 500
  duration: 5000

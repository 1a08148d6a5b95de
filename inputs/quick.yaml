# A first look: order against noise at mu/N = 0.2, through the free transitions of region III.
#
# The flock translates at weak noise and mills about its centre at strong noise. Near eta = 2.1 it
# switches between the two by itself.
#
# Cost: under two core-minutes.
#   mpirun -n 3 -host localhost:3 --bind-to none python -m flockhpc inputs/quick.yaml
#   python -m flockhpc report runs/quick
model: dossetti
seed: 1
parameters:
  n: 200
  connectivity: 0.2
  eta: [0.5, 1.0, 1.4, 1.8, 2.0, 2.094, 2.2, 2.4, 2.8]
  initial: [translational, oscillatory]
run:
  transient: 500
  duration: 1e4

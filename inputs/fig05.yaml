# The angular momentum Lambda(eta), from both starts (the paper's Fig. 5).
#
# At mu = 0 a particle keeps its sense of rotation until the noise can reverse it, so Lambda remembers
# the start. With alignment the ring of region I has Lambda near 1, and region III shows a peak that
# fades as mu/N grows. See `rotation` and `reversals`.
#
# Cost: 2,880 tasks, about 4.9 core-hours and 1.67 GB of disk.
#   mpirun -n 3 -host localhost:3 --bind-to none python -m flockhpc inputs/fig05.yaml
#   (in an allocation: mpirun -n 128 python ...)
#   python -m flockhpc report runs/fig05
model: dossetti
seed: 1
parameters:
  n: 200
  connectivity: [0, 0.02, 0.1, 0.2, 0.3]
  initial: [translational, oscillatory]
cases:
  - eta: [{from: 0, to: 3.1, step: 0.05}, pi]
  - {connectivity: 0, eta: {from: 0.5, to: 1, step: 0.01}}
replicas: 4
run:
  transient: 1000
  duration: 2e4
  series: [psi]  # the others keep their means

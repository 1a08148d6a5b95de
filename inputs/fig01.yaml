# What the states look like: snapshots of a flock of 100 (the paper's Fig. 1).
#
# At weak noise (region I) the start decides between a curved, translating flock and a rotating ring.
# At eta = 1.8 the flock with mu/N = 0.2 translates, and turbulent bursts break it up now and then.
# At eta = 2.6 (region IV) it mills about its centre. See `snapshots` and `snapshots-of-bursts`.
#
# Cost: 7 tasks, about 0.0019 core-hours and 41.9 MB of disk.
#   mpirun -n 3 -host localhost:3 --bind-to none python -m flockhpc inputs/fig01.yaml
#   python -m flockhpc report runs/fig01
model: dossetti
seed: 1
parameters:
  n: 100
  connectivity: [0.02, 0.2]
cases:
  - {eta: 0.8, initial: [translational, oscillatory]}
  - {eta: 2.6}
  - {connectivity: 0.2, eta: 1.8, run: {duration: 1e4, snapshot_every: 2}}
run:
  transient: 500
  duration: 5000

# Clusters on the ring at weak noise (the paper's Fig. 8).
#
# With many neighbours the ring breaks into clusters that circle one another. If they are unequal, the
# centre of mass travels instead of diffusing. Stronger noise dissolves them. See `snapshots`, which also
# draws the track of the centre of mass.
#
# Cost: 12 tasks, about 0.029 core-hours and 90.3 MB of disk.
#   mpirun -n 3 -host localhost:3 --bind-to none python -m flockhpc inputs/fig08.yaml
#   python -m flockhpc report runs/fig08
model: dossetti
seed: 1
parameters:
  n: 200
  connectivity: [0.1, 0.2, 0.3]
  eta: [0.02, 0.1, 0.2, 0.5]
  initial: oscillatory
run:
  transient: 1000
  duration: 2e4
  sample_every: 0.5

# The size of the flock against eta, tc, mu/N and N (the paper's Fig. 7).
#
# Panels a to c: the dispersions along and across the flock's velocity, and the range of the alignment.
# Panel d: the greatest transverse dispersion against tc, which the paper finds level for tc >> 1.
# Panel e: the same against mu/N and N. See `dispersions` and `greatest-dispersion`.
#
# Cost: 1,302 tasks, about 5.3 core-hours and 782 MB of disk.
#   mpirun -n 3 -host localhost:3 --bind-to none python -m flockhpc inputs/fig07.yaml
#   (in an allocation: mpirun -n 128 python ...)
#   python -m flockhpc report runs/fig07
model: dossetti
seed: 1
parameters:
  n: 200
  connectivity: 0.1
  eta: {from: 0.1, to: 3.1, step: 0.1}
cases:
  - {connectivity: [0.02, 0.2, 0.3], initial: [translational, oscillatory]}
  - {tc: [0.1, 0.3, 1, 3, 10, 30, 100]}
  - {n: [100, 200, 400], connectivity: [0.02, 0.1, 0.2, 0.3]}
replicas: 2
run:
  transient: 2000
  duration: 2e4
  series: [psi]  # the others keep their means

# Three models that share the limit Psi = sin(eta)/eta (the paper's Fig. 11).
#
# Vicsek's model with global coupling approaches it from above as N grows, and with local coupling from
# below as the density grows. The network model approaches it as `inputs` grows, and the paper's own
# model with mu = N - 1 lies on it. See `psi` in each model's chapter, and `psi-rms`.
#
# Cost: 495 tasks, about 6.8 core-hours and 816 MB of disk.
#   mpirun -n 3 -host localhost:3 --bind-to none python -m flockhpc inputs/fig11.yaml
#   (in an allocation: mpirun -n 128 python ...)
#   python -m flockhpc report runs/fig11
seed: 1
parameters:
  eta: {from: 0, to: pi, count: 33}
cases:
  - {model: vicsek, n: [2, 10, 100, 1000], density: 1000, radius: global}
  - {model: vicsek, box: 10, density: [1, 2, 4, 16, 64, 256]}
  - {model: network, n: 10000, inputs: [2, 4, 16, 64]}
  - {model: dossetti, n: 200, mu: global}
run:
  transient: 5000
  duration: 5e4
  series: [psi]  # the others keep their means

# Lifetimes by splitting, beside direct runs that each end soon after their first transition.
# These sizes and connectivities had no part in choosing the score.
seed: 2
measure: lifetime
replicas: 24
direct: &direct
  measure: series
  replicas: 130
  run: {duration: 2e5, until: {transitions: 1}, series: [psi]}
cases:
  - &small_flock {n: 80, mu: 10, eta: 1.53, initial: translational}
  - &small_ring {n: 80, mu: 10, eta: 0.98, initial: oscillatory}
  - &large_flock {n: 260, mu: 20, eta: 1.91, initial: translational}
  - &large_ring {n: 260, mu: 20, eta: 1.33, initial: oscillatory}
  - {<<: [*small_flock, *direct]}
  - {<<: [*small_ring, *direct]}
  - {<<: [*large_flock, *direct], replicas: 160}   # a quarter of these starts do not settle
  - {<<: [*large_ring, *direct]}

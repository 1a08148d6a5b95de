CLEAN = """\
# Psi against eta
model: dossetti
seed: 10
parameters:
  n: 200
  connectivity: [0, 0.1]
  eta: {from: 0, to: pi, count: 3}
  tc: 10
  dt: 0.025
  initial: [translational, oscillatory]
cases:
  - {}
  - connectivity: 0.2
    eta: 2.094
replicas: 2
run:
  transient: 1000
  duration: 30000
  sample_every: 1
  checkpoint_every: 10min
"""


def deck(top="", run="duration: 10", **parameters):
    """A small deck. Lines 2 to 5 hold n, mu, eta and dt; a parameter set to None is left out."""
    given = {"n": 200, "mu": 4, "eta": 1, "dt": 0.025} | parameters
    lines = "".join(f"  {key}: {value}\n" for key, value in given.items() if value is not None)
    return f"parameters:\n{lines}run: {{{run}}}\n{top}\n"


def column(loaded, key):
    return [task.parameters[key] for task in loaded.tasks]


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)

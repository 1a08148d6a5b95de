import pytest

from tests.report.runs import command
from tests.support import run_here

# A formula, HTML, and mathematics that matplotlib cannot parse.
NAME = "=SUM(1,2)<img src=x onerror=alert(1)>$\\frac{$"
DECK = """\
# </pre><script>document.title = "ran"</script> &amp; $\\frac{$
parameters: {n: 200, mu: 40, eta: 2.094}
cases:
  - {run: {duration: 15000}}
  - {eta: [1.0, 2.8], initial: [translational, oscillatory]}
run: {transient: 50, duration: 300, snapshot_every: 20}
"""


@pytest.fixture(scope="session")
def switching(tmp_path_factory):
    """A run along one line in eta, with a long task in region III."""
    folder = tmp_path_factory.mktemp("switching")
    deck = folder / f"{NAME}.yaml"
    deck.write_text(DECK)
    return run_here(deck, folder / "run")


@pytest.fixture(scope="session")
def reported(switching):
    command("report", switching)
    return switching / "report"

"""The parameters and series of the `network` model."""

from flockhpc.core.physics import Parameter, Sizes
from flockhpc.models.headings import physics as headings
from flockhpc.models.network.presentation import NetworkPresentation

# A word's top 40 bits times n must fit 64 bits.
MAX_ELEMENTS = 10_000_000


class NetworkPhysics(headings.HeadingPhysics):
    name = "network"
    parameters = (
        Parameter("n", "int", "the number of elements", minimum=2, maximum=MAX_ELEMENTS),
        Parameter("inputs", "int", "how many elements each one aligns with", minimum=1, maximum=100_000),
        headings.ETA,
        headings.INITIAL,
    )
    series = headings.series("1")
    sizes = Sizes(checkpoint_bytes=48, memory_bytes=175)
    presentation = NetworkPresentation()

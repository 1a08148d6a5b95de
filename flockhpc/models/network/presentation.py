"""How the results of the `network` model are shown."""

from flockhpc.models.presentation import AngularNoisePresentation


class NetworkPresentation(AngularNoisePresentation):
    colour_order = ("inputs", "n")
    headline = ("n", "inputs", "eta")
    placeless = "The elements of a network have no place, and are laid out on a grid."

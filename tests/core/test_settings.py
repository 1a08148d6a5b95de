import dataclasses

import pytest

from flockhpc.analysis import Settings


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(Settings)])
@pytest.mark.parametrize("value", [-1, float("nan"), float("inf"), "3", True, [1], 10**400])
def test_an_impossible_value_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        Settings(**{name: value})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"lower_threshold": 0.8, "upper_threshold": 0.3}, "must be below upper_threshold"),
        ({"confidence": 95}, "below 1"),
        ({"confidence": None}, "finite number"),
        ({"min_fit_events": 30.5}, "whole number"),
    ],
)
def test_the_message_says_what_is_wrong(overrides, message):
    with pytest.raises(ValueError, match=message):
        Settings(**overrides)


def test_recorded_settings_give_the_same_settings_back():
    settings = Settings(lower_threshold=0.2, upper_threshold=0.75, min_fit_events=1e2)
    assert Settings(**dataclasses.asdict(settings)) == settings
    assert isinstance(settings.min_fit_events, int)

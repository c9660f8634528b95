from duecast.forecasting.registry import FORECASTERS, REGISTRY


def test_each_name_that_a_shop_file_takes_is_a_forecaster():
    assert sorted(REGISTRY) == sorted(FORECASTERS)

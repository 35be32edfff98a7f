from preserve.system.threads import read_ahead


def test_reading_ahead_keeps_the_order_and_draws_no_more_than_asked():
    numbers = iter(range(6))
    ahead = read_ahead(numbers, 2)
    assert next(ahead) == 0
    assert next(numbers) == 3
    assert list(ahead) == [1, 2, 4, 5]

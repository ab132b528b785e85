"""The pool of threads."""

import itertools
import threading

import pytest

from phmm.support.parallel import Workers


def test_results_come_in_order_though_work_ends_out_of_order():
    second_is_done = threading.Event()

    def work(item):
        assert item or second_is_done.wait(30)
        second_is_done.set()
        return item * item

    before = threading.active_count()
    with Workers(3) as workers:
        assert list(workers.map(work, range(100))) == [item * item for item in range(100)]
        assert threading.active_count() <= before + 3
    assert threading.active_count() <= before


def test_items_are_taken_lazily():
    items = itertools.count()
    with Workers(2) as workers:
        assert next(workers.map(abs, items, ahead=3)) == 0
    assert next(items) == 6


def test_an_error_is_raised_and_later_work_is_dropped():
    released, begun = threading.Event(), []

    def work(item):
        begun.append(item)
        assert 1 / item
        released.wait(30)

    with pytest.raises(ZeroDivisionError), Workers(2) as workers:
        list(workers.map(work, range(8)))
    released.set()
    for thread in workers._started:
        thread.join()
    assert set(begun) <= {0, 1, 2}
    with pytest.raises(RuntimeError, match="stopped"):
        next(workers.map(abs, [1]))

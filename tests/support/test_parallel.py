"""The pool of threads."""

import itertools
import threading

import pytest

from phmm.errors import PhmmWarning
from phmm.support.parallel import Workers
from phmm.support.warnings import warn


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


def test_items_in_advance_are_taken_before_they_are_asked_for_and_bring_their_warnings():
    all_taken = threading.Event()

    def items():
        yield from (0, None, 2)
        warn("odd")
        all_taken.set()

    with Workers(2) as workers:
        given = workers.in_advance(items())
        assert all_taken.wait(30)
        with pytest.warns(PhmmWarning, match="odd"):
            assert list(given) == [0, None, 2]


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_in_advance_comes_after_the_items_before_it(threads):
    with Workers(threads) as workers:
        given = workers.in_advance(1 / item for item in (1, 2, 0, 4))
        assert [next(given), next(given)] == [1, 0.5]
        with pytest.raises(ZeroDivisionError):
            next(given)


def test_items_in_advance_stop_with_the_threads():
    with Workers(2) as workers:
        assert next(workers.in_advance(itertools.count())) == 0


def test_a_task_shares_its_work_with_an_idle_thread():
    together = threading.Barrier(2)

    def part(item):
        together.wait(30)
        return item, threading.get_ident()

    with Workers(2) as workers:
        [(idle, parts)] = workers.map(lambda _: (workers.idle, workers.shared(part, "ab")), [None])
    assert idle == 1
    assert [item for item, _ in parts] == ["a", "b"]
    assert parts[0][1] != parts[1][1]


def test_tasks_that_all_share_their_work_do_each_part_once():
    done = []

    def part(item):
        done.append(item)
        return 1 / (item + 1)

    with Workers(2) as workers:
        results = list(workers.map(lambda first: workers.shared(part, range(first, first + 5)), range(0, 100, 5)))
        assert list(itertools.chain(*results)) == [1 / (item + 1) for item in range(100)]
        assert sorted(done) == list(range(100))
        with pytest.raises(ZeroDivisionError):
            workers.shared(part, [0, 1, -1])

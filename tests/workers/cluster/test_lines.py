"""The lines between the driver and its actors, on real sockets, with threads for actors."""

import contextlib
import pickle
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from firmgrid.workers.cluster.line import Door, call_on, serve
from firmgrid.workers.cluster.switchboard import Switchboard
from firmgrid.workers.reliability.tasks import Operate
from firmgrid.workers.task import Lost, answer
from firmgrid.workers.workbench import Workbench

from builders import bundled_case


@pytest.fixture
def board():
    with contextlib.closing(Switchboard()) as board:
        yield board


def hire(board, number, work=bytes):
    """An actor that by default sends each message back."""
    door = Door("127.0.0.1")
    threading.Thread(target=lambda: serve(door.admit(), work), daemon=True).start()
    board.add(number, call_on(door.invitation))


def silent_actor(board, number):
    ours, theirs = socket.socketpair()
    board.add(number, ours)
    return theirs


def ends(board, count):
    for _ in range(20_000):
        if len(board.ends) >= count:
            ended, board.ends = board.ends, []
            return dict(ended)
        board.listen(0.01)
    raise AssertionError(f"only {board.ends} ended")


def test_a_door_admits_only_the_invited_and_then_closes():
    door = Door("127.0.0.1")
    with ThreadPoolExecutor() as threads:
        admitted = threads.submit(door.admit)
        with pytest.raises(ConnectionError):
            call_on(door.invitation._replace(knock=bytes(32)))
        socket.create_connection(door.invitation[:2]).close()
        assert not admitted.done()
        with call_on(door.invitation) as ours, admitted.result() as theirs:
            assert ours.getsockname() == theirs.getpeername()
    with pytest.raises(ConnectionRefusedError):
        call_on(door.invitation)


def test_a_driver_refuses_a_door_that_gives_the_wrong_answer():
    door = Door("127.0.0.1")
    with ThreadPoolExecutor() as threads:
        admitted = threads.submit(door.admit)
        with pytest.raises(ConnectionError, match="something else answered"):
            call_on(door.invitation._replace(answer=bytes(32)))
        admitted.result().close()


def test_messages_larger_than_the_buffers_pass_both_ways_at_once(board):
    rng = random.Random(1)
    batches = {ticket: [rng.randbytes(size)] for ticket, size in enumerate([0, 20_000_000, 9, 20_000_000, 65_536] * 2)}
    hire(board, 0)
    hire(board, 1)
    for ticket, batch in batches.items():
        board.send(ticket, batch)
    assert ends(board, len(batches)) == batches


def test_a_silent_actor_holds_up_no_other(board):
    with silent_actor(board, 0):
        board.send(1, [bytes(20_000_000)])
        hire(board, 1)
        board.send(2, ["quick"])
        assert ends(board, 1) == {2: ["quick"]}
        board.drop(0)
    assert (ends(board, 1), len(board), board.losses) == ({1: Lost(was_running=True)}, 1, 1)


def test_only_the_call_that_ran_is_blamed_for_a_death(board):
    first = silent_actor(board, 0)
    board.send(1, [])
    board.send(2, [])
    second = silent_actor(board, 1)  # on the same node, and just as dead
    first.close()
    assert ends(board, 2) == {1: Lost(was_running=True), 2: Lost(was_running=False)}
    board.send(3, [])
    second.close()
    assert ends(board, 1) == {3: Lost(was_running=False)}


def test_an_interrupt_within_a_reply_costs_that_line_and_mixes_up_nothing(board):
    class Interrupting:
        def __reduce__(self):
            return exec, ("raise KeyboardInterrupt",)

    hire(board, 0)
    board.send(1, [Interrupting()])
    board.send(2, ["behind it"])
    with pytest.raises(KeyboardInterrupt):
        ends(board, 1)
    hire(board, 1)
    board.send(3, ["later"])
    assert ends(board, 2) == {2: Lost(was_running=True), 3: ["later"]}


def test_a_fault_in_a_task_comes_back_as_an_error():
    bench = Workbench(bundled_case("mrbts").system)
    (error,) = pickle.loads(answer(bench, pickle.dumps([Operate(None)]))).values
    assert str(error).startswith("A worker failed: TypeError")

"""Ctrl-C ends a run, whatever the code that it lands in does with it."""

import contextlib
import signal
import time

import casadi
import pytest

import dgbo_ros
from dgbo_ros.core import interrupts
from dgbo_ros.core.interrupts import interrupt_on_signals
from dgbo_ros.robot.guard import EMERGENCY_STOP
from dgbo_ros.robot.orders import Orders
from dgbo_ros.tuning.objectives.gates import OperatorGate
from dgbo_ros.tuning.setup import load_setup
from support.studies import experiments, study_of


@pytest.fixture(autouse=True)
def pythons_own_handler():
    """A shell starts a background job with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


class InterruptedArgument:
    def __SX__(self):
        ctrl_c()


def lose_it_in_casadi():
    with contextlib.suppress(NotImplementedError):
        casadi.sin(InterruptedArgument())


def lose_it_in_an_except():
    with contextlib.suppress(BaseException):
        ctrl_c()


@pytest.mark.parametrize("lose_it", [lose_it_in_casadi, lose_it_in_an_except])
def test_an_interrupt_that_is_discarded_comes_again(lose_it):
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt), interrupt_on_signals():
        lose_it()
        time.sleep(20)
    assert time.monotonic() - began < 5


def test_an_interrupt_that_a_library_reports_as_another_error_is_still_one():
    with pytest.raises(KeyboardInterrupt), interrupt_on_signals():
        casadi.sin(InterruptedArgument())


def test_the_stopping_is_not_cut_short_and_its_error_is_not_hidden():
    with pytest.raises(dgbo_ros.RunError, match="still moving"), interrupt_on_signals():
        try:
            lose_it_in_an_except()
            time.sleep(20)
        finally:
            ctrl_c()
            time.sleep(0.2)
            raise dgbo_ros.RunError("still moving")


@pytest.mark.parametrize("ending", [lambda: 1.0, lambda: 1 / 0], ids=["returns", "raises"])
def test_an_objective_that_catches_it_may_stop_its_vehicle_but_is_not_recorded(ending, tmp_path):
    stopped = []

    def drive(params):
        lose_it_in_an_except()
        time.sleep(0.2)
        stopped.append(params)
        return ending()

    with pytest.raises(KeyboardInterrupt):
        dgbo_ros.run(study_of([drive]), out=tmp_path)
    assert (len(stopped), experiments(tmp_path)["a"]) == (1, [])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_objective_that_catches_it_and_drives_on_is_interrupted_again(tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "_CLEAN_UP", 0.2)

    def drive(params):
        lose_it_in_an_except()
        time.sleep(20)

    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        dgbo_ros.run(study_of([drive]), out=tmp_path)
    assert time.monotonic() - began < 15


@pytest.mark.parametrize("ending", [lambda: 1.0, lambda: 1 / 0], ids=["returns", "raises"])
def test_an_objective_that_catches_an_emergency_stop_is_run_again(ending):
    orders, causes = Orders(), []

    def drive(params):
        if causes:
            return 2.0
        with contextlib.suppress(KeyboardInterrupt):
            orders.stop()
            time.sleep(20)
        return ending()

    def release(cause):
        causes.append(cause)
        orders.merge((), orders.raised)

    objective = load_setup(study_of([drive])).check_agent("a").objective
    trial = objective.run({"x": 0.5}, gate=OperatorGate(objective, orders, release, real=False))
    assert (trial.cost, causes) == (2.0, [EMERGENCY_STOP])

import select
import signal
import subprocess
import sys
import time

ENDLESS = """
import time
import numpy as np
from dgbo_ros.core.solvers.qp import Osqp, QuadraticProgram

random = np.random.default_rng(0)
root, ones = random.normal(size=(50, 50)), np.ones(150)
program = QuadraticProgram(root @ root.T, 1e3 * root[0], random.normal(size=(100, 50)), -ones, ones)
solver = Osqp(10**9, tolerance=1e-30)
print(flush=True)
solver.solve(program)
time.sleep(1)
"""


def test_ctrl_c_is_not_lost_in_osqp():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        process.stdout.readline()
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
    assert process.returncode == -signal.SIGINT


BRIEF = """
import os
import numpy as np
from dgbo_ros.core.solvers.qp import Osqp, QuadraticProgram

ones = np.ones(200)
program = QuadraticProgram(np.eye(100), ones[:100], np.eye(100), -ones, ones)
solver = Osqp(1)
solver.solve(program)
for _ in range(40):
    try:
        os.write(1, b"\\n")  # an interrupted print may write twice
        while True:
            solver.solve(program)
    except KeyboardInterrupt:
        pass
"""


def test_ctrl_c_is_not_lost_after_osqps_last_iteration():
    with subprocess.Popen(
        [sys.executable, "-c", BRIEF], stdout=subprocess.PIPE, bufsize=0, start_new_session=True
    ) as process:
        try:
            process.stdout.readline()
            for count in range(40):
                time.sleep(0.01)
                process.send_signal(signal.SIGINT)
                assert select.select([process.stdout], [], [], 20)[0], f"number {count} was lost"
                process.stdout.readline()
            assert process.wait(20) == 0
        finally:
            process.kill()

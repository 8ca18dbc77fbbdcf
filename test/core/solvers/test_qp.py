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

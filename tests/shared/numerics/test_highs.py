import subprocess
import sys

import numpy as np
import pytest

from shared.numerics.linear_program import LinearProgram, LpBuilder, SolverError

USERS_OWN_SOLVES = """
import highspy, tieline

def own(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run().name

print(own(3), tieline.solve("two-area-44", verify=True).verification.agrees, own(2))
"""


@pytest.mark.parametrize(
    "change",
    [
        lambda program: program.set_bounds([0], [1e25], [1e26]),
        lambda program: program.set_row_bounds([0], [1e25], [1e25]),
        lambda program: program.set_bounds([7], [0], [1]),
        lambda program: program.set_costs([0], [np.nan]),
        lambda program: program.highs.changeRowBounds(0, np.inf, np.inf),
    ],
)
def test_a_refused_change_does_not_leave_the_old_problem_optimal(change):
    builder = LpBuilder()
    builder.row(1, 2, (builder.column(0, 5, 1.0), 1.0))
    program = LinearProgram(builder.build())
    assert program.optimum().objective == 1
    with pytest.raises(SolverError):
        change(program)


@pytest.mark.slow
def test_a_users_own_highs_works_before_and_after_a_run():
    done = subprocess.run([sys.executable, "-c", USERS_OWN_SOLVES], capture_output=True, text=True)
    assert done.stdout.split() == ["kOk", "True", "kOk"], done.stderr

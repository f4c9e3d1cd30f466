"""Neither the compiler nor the garbage collector has work to do in a window."""

import gc
import subprocess
import sys

import pytest

from tests.support.fleets import EIGHT, Live
from tests.support.manual import ROOT
from tests.support.random_days import random_day

# In a new process, since other tests will have run the kernels in this one.
KERNELS_LOADED_LATE = """
import gc
from numba.core.registry import CPUDispatcher
from dispatcher.planning.warm_up import warm_up
from tests.support.fleets import replay
from tests.support.random_days import random_day

def loaded():
    kernels = [each for each in gc.get_objects() if type(each) is CPUDispatcher]
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

warm_up()
at_first = loaded()
assert at_first
for city, events in map(random_day, range(12)):
    replay(city, *events)
print(sorted(name for name, _ in loaded() - at_first))
"""


def test_after_the_warm_up_no_kernel_is_left_to_compile():
    late = subprocess.run([sys.executable, "-c", KERNELS_LOADED_LATE], cwd=ROOT, capture_output=True, text=True)
    assert late.stdout == "[]\n", late.stderr


@pytest.mark.parametrize("seed", range(3))
def test_windows_leave_no_cycles_behind(seed):
    def unreachable_after_a_day():
        city, events = random_day(seed)
        live = Live(city)
        gc.collect()
        gc.disable()
        try:
            for time_s in range(0, 900, 30):
                live.at(time_s, *(event for event in events if time_s - 30 < event["at"] - EIGHT <= time_s))
            return gc.collect()
        finally:
            gc.enable()

    unreachable_after_a_day()  # loading the kernels leaves some
    assert unreachable_after_a_day() == 0

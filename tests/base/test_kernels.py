"""Compiled functions give the same results wherever they are called from."""

import numpy as np
import pytest

from radapt.base import lanes
from radapt.mesh import vectors
from tests.base.scripts import python


def test_inlined_and_lanewise_functions_run_as_plain_python():
    assert vectors.triangle_area((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)) == pytest.approx(np.pi / 2)
    assert lanes.ramp(np.array([-1.0, 0.25, 2.0])).tolist() == [0.0, 0.25, 1.0]


POOL = """
import multiprocessing, numba, numpy
from radapt.base.kernels import prange, threaded

@threaded
def waves(k):
    values = numpy.empty(1000)
    for i in prange(1000):
        values[i] = numpy.sin(k * i) * k + 0.1
    return values

def member(threads):
    numba.set_num_threads(threads)
    return waves(0.3).tobytes()

if __name__ == "__main__":
    alone = member(2)
    for method in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(pool.map_async(member, [1, 2]).get(60) == [alone, alone] == [member(1), member(2)])
"""


@pytest.mark.slow
def test_a_pool_has_its_parents_bits_under_every_start_method(tmp_path):
    (tmp_path / "pool.py").write_text(POOL)
    done = python(tmp_path, "pool.py", NUMBA_NUM_THREADS="2")
    assert done.stdout.split() == ["True"] * 3


THREADS = """
import numpy
from concurrent.futures import ThreadPoolExecutor
from radapt.mesh.geometry import exponential_map

points = numpy.tile([1.0, 0.0, 0.0], (50_000, 1))
with ThreadPoolExecutor(2) as pool:
    print(*set(pool.map(lambda _: exponential_map(points, 0 * points).sum(), range(200))))
"""


@pytest.mark.slow
def test_two_python_threads_may_share_numbas_own_queue_of_threads():
    done = python(".", "-c", THREADS, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS="2")
    assert done.stdout.split() == ["50000.0"]


NESTED = """
import numpy as np
from radapt.base.kernels import kernel

@kernel
def callee(x):
    return {body}

@kernel
def caller(x):
    return callee(x) + callee(x + 1.0)

caller(1.0)
print(*(line for line in caller.inspect_llvm(caller.signatures[0]).splitlines() if line.startswith("define")))
"""


@pytest.mark.slow
def test_a_kernel_holds_no_separate_copy_of_a_kernel_that_it_calls(tmp_path):
    """Which copy runs would depend on the order of loading, and copies can round differently, spoiling restarts."""
    too_long_to_inline_unasked = " + ".join(f"np.sin({k} * x)" for k in range(1, 40))
    (tmp_path / "nested.py").write_text(NESTED.format(body=too_long_to_inline_unasked))
    functions = python(tmp_path, "nested.py").stdout
    assert "caller" in functions
    assert "callee" not in functions

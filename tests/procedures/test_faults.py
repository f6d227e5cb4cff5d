"""Calls under stress. tests/cpp/procedures.cpp does more of this under the sanitizers."""

import subprocess
import sys
import textwrap
import threading

import fdpkit as fk
import numpy as np
import pytest
from procedures.textbook import draw

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and signals")

PRELUDE = """
import numpy as np
from fdpkit import adjust, step_up

def allow_only(spare_bytes):
    import resource
    with open("/proc/self/statm") as file:
        in_use = int(file.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + spare_bytes, resource.RLIM_INFINITY))

p = np.random.default_rng(0).random(1_000_000) ** 2
"""


def run(script):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + textwrap.dedent(script)],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@linux_only
def test_lack_of_memory_is_a_memory_error():
    outcomes = run("""
        total = adjust(p, "bky", workers=1).sum()
        for megabytes in (*range(0, 44, 4), 2000):
            allow_only(megabytes << 20)
            try:
                print(adjust(p, "bky", workers=2).sum() == total)
            except MemoryError:
                print("refused")
    """)
    assert set(outcomes) == {"refused", "True"}


@linux_only
def test_threads_that_cannot_start_leave_their_work_to_the_caller():
    outcomes = run("""
        import ctypes, threading
        count = step_up(p, workers=1).n_rejected
        libc, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(256)
        libc.pthread_attr_init(attributes)
        libc.pthread_attr_setstacksize(attributes, ctypes.c_size_t(1 << 30))
        libc.pthread_setattr_default_np(attributes)
        allow_only(200 << 20)
        try:
            threading.Thread().start()
        except RuntimeError:
            print(step_up(p, workers=4).n_rejected == count)
            print((adjust(p, workers=4) <= 0.05).sum() == count)
    """)
    assert outcomes == ["True", "True"]


@linux_only
def test_ctrl_c_ends_a_call_that_would_take_minutes():
    outcomes = run("""
        import signal
        from fdpkit import estimate_m0
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        endless = np.broadcast_to(p, (10**6, p.size))
        for options in ({"workers": 1}, {"workers": 3}, {"workers": 2, "axis": 1}):
            try:
                signal.setitimer(signal.ITIMER_REAL, 0.1)
                estimate_m0(endless, **options)
            except KeyboardInterrupt:
                print("interrupted")
    """)
    assert outcomes == ["interrupted"] * 3


def test_python_may_exit_while_a_daemon_thread_is_in_a_call():
    outcomes = run("""
        import threading
        started = threading.Event()
        def work():
            while True:
                adjust(p[:20_000])
                started.set()
        threading.Thread(target=work, daemon=True).start()
        print(started.wait())
    """)
    assert outcomes == ["True"]


@pytest.mark.filterwarnings("ignore:.*cut off")
@pytest.mark.parametrize("method", ["bh", "storey", "bky", "lsl", "qvalue"])
def test_an_array_that_changes_during_a_call_does_no_harm(method, rng):
    m = 140_000
    versions = [draw(rng, m), np.full(m, np.nan), draw(rng, m), np.zeros(m), np.ones(m)]
    p = versions[0].copy()
    done = threading.Event()

    def scramble():
        while not done.is_set():
            for version in versions:
                np.copyto(p, version)

    writer = threading.Thread(target=scramble)
    writer.start()
    try:
        for _ in range(4):
            assert fk.step_up(p, method=method).reject.view(np.uint8).max() <= 1
            assert fk.adjust(p, method).shape == (m,)
    finally:
        done.set()
        writer.join()

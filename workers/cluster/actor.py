"""The code that Ray runs on the nodes.

It is defined inside functions so that Ray sends it by value, and a node with another firmgrid can still say so.
"""

import os
import pickle
import threading
from typing import Any

import numpy as np
import ray


def store(system: object) -> Any:
    """Put the system in the object store, where a node's actors share its read-only arrays.

    Ray would make every array read-only, and numba would then compile each kernel a second time.
    """
    shared = []

    def is_copied(buffer: pickle.PickleBuffer) -> bool:
        if (memory := buffer.raw()).readonly:
            shared.append(np.frombuffer(memory, np.uint8))
        return not memory.readonly

    return ray.put((pickle.dumps(system, protocol=5, buffer_callback=is_copied), shared))


def actor_class() -> Any:
    class FirmgridActor:
        def locate(self) -> tuple[str, int, int]:
            """The node, process and thread that do the work."""
            return ray.get_runtime_context().get_node_id(), os.getpid(), threading.get_native_id()

        def identify(self) -> tuple[str, str]:
            node = ray.util.get_node_ip_address()
            try:
                from firmgrid.workers.version import fingerprint
            except ImportError:
                return node, "not installed"
            return node, fingerprint()

        def load(self, stored: tuple[bytes, list[Any]]) -> None:
            from firmgrid.workers.solvers.lp import use_one_thread
            from firmgrid.workers.workbench import Workbench

            use_one_thread()
            self.bench = Workbench(pickle.loads(stored[0], buffers=stored[1]))

        def answer(self, tasks: bytes) -> bytes:
            from firmgrid.workers.task import answer

            return answer(self.bench, tasks)

    return ray.remote(num_cpus=1, scheduling_strategy="SPREAD", enable_task_events=False)(FirmgridActor)


def cpu_probe() -> Any:
    """A task that reads a thread's CPU time from outside its process, which may be stopped or hold the GIL."""

    def cpu_seconds(pid: int, thread: int) -> float:
        import psutil

        process = psutil.Process(pid)
        # Ray's own threads never rest, so the whole process counts only where threads cannot be told apart.
        times = [each.user_time + each.system_time for each in process.threads() if each.id == thread]
        return float(sum(times or process.cpu_times()[:2]))

    return ray.remote(num_cpus=0, max_retries=0, enable_task_events=False)(cpu_seconds)

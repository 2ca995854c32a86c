import psutil

from rrvar.pipeline.workers import run_in_workers


def test_workers_answer_in_order_may_grow_and_end_with_their_work():
    asked = [
        "__import__('os').getpid()",
        "__import__('loky').process_executor._MAX_MEMORY_LEAK_SIZE",
    ]
    worker, limit = run_in_workers(eval, [(text,) for text in asked], 2)
    assert limit == 10**15
    assert not psutil.pid_exists(worker)

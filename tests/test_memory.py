import sys

import psutil
import pytest

from netlab import InputError
from netlab._base import memory


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_network_is_refused_if_it_would_pass_the_cap():
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9, before[1]))
    try:
        memory.require_room_for_network(100_000, 6e6)
        with pytest.raises(InputError, match=r"199,000,000 contacts needs 3\.\d GB.*lower mean"):
            memory.require_room_for_network(1_000_000, 199e6)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def test_the_cap_of_a_job_is_found_above_the_process(tmp_path):
    files = {"job/step/memory.max": "max", "job/memory.max": "4000\n"}
    for name, text in (files | {"memory/old/memory.limit_in_bytes": "3000\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    groups = "4:memory:/old\n1:cpu:/job\n0::/job/step\n"
    assert list(memory.group_limits(groups, tmp_path)) == [3000, 4000]

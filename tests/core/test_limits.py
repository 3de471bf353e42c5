"""The memory guard, on made-up copies of the files that Linux describes its cgroups with."""

import math

import pytest

from hessian_tools.core.linalg.free_memory import free_in_cgroups

V1 = "40 30 0:35 {top} /sys/fs/cgroup/memory rw,nosuid shared:16 - cgroup cgroup rw,memory"
V2 = "31 23 0:27 {top} /sys/fs/cgroup rw - cgroup2 cgroup2 rw"


def v1(folder, limit, used):
    return {f"memory/{folder}/memory.limit_in_bytes": limit, f"memory/{folder}/memory.stat": f"rss 1\ntotal_rss {used}"}


def v2(folder, limit, used):
    return {f"./{folder}/memory.max": limit, f"./{folder}/memory.stat": f"anon {used}\nfile 99"}


@pytest.mark.parametrize(
    ("groups", "mount", "files", "room"),
    [
        ("0::/", V2.format(top="/"), v2("", 900, 200), 700),
        ("0::/farm/job", V2.format(top="/"), v2("farm", 900, 600) | v2("farm/job", "max", 100), 300),
        ("0::/farm/job", V2.format(top="/"), v2("farm", 900, 200) | v2("farm/job", 500, 100), 400),
        ("5:cpu:/a\n4:memory:/farm/job", V1.format(top="/"), v1("farm", 800, 300) | v1("farm/job", 2**63, 9), 500),
        ("4:memory:/docker/7f/job", V1.format(top="/docker/7f"), v1("", 800, 300) | v1("job", 400, 300), 100),
        ("0::/../../elsewhere", V2.format(top="/docker"), v2("", 900, 100), 800),
        ("0::/user", V2.format(top="/"), v2("user", "max", 100), math.inf),
    ],
)
def test_the_tightest_limit_above_the_process_counts(tmp_path, groups, mount, files, room):
    mounts = f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n{mount}"
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (contents | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert free_in_cgroups(tmp_path) == room


def test_no_cgroups_set_no_limit(tmp_path):
    assert free_in_cgroups(tmp_path) == math.inf

"""The real ``python -m scoop``. All traffic stays on loopback."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import (
    BASELINES,
    ROOT,
    calls,
    finished,
    problem_file,
    read_csv,
    started,
    unavailable,
    wait_until,
)

from deap_idmoea import MaxEvaluations, load_result, optimize

pytestmark = pytest.mark.slow
SCOOP = [sys.executable, "-m", "scoop", "--host", "127.0.0.1", "-n", "3"]
SCRIPT = str(Path(sys.executable).with_name("idmoea"))
STUDY = ["plate.py", "--algorithms", "idmoea", "--generations", "2", "--population", "4"]


def evaluating_pids():
    return {int(line.split()[2]) for line in Path("calls.log").read_text().splitlines()}


def test_runs_far_longer_than_two_seconds_are_each_made_once(idmoea):
    problem_file("time.sleep(0.6 * (HERE / 'slow').exists())")
    Path("slow").touch()
    _, output = finished(
        *SCOOP, ROOT / "experiments" / "paper.py", *STUDY, "--seeds", 4, "--out", "s"
    )
    assert len(calls()) == 4 * 8 and len(evaluating_pids()) == 3
    assert output.count("unauthenticated") == 1 and "Traceback" not in output
    Path("slow").unlink()
    idmoea("study", *STUDY, "--seeds", 4, "--out", "local")
    assert Path("s/runs.csv").read_text() == Path("local/runs.csv").read_text()


@pytest.mark.parametrize(
    "names", [["pymoo:NSGA2", "optuna:NSGAIISampler"], BASELINES], ids=" ".join
)
def test_peers_and_baselines_run_on_it_too(idmoea, names):
    problem_file()
    study = ["study", "plate.py", "--algorithms", *names]
    options = ["--evaluations", 12, "--population", 4, "--seeds", 2, "--out"]
    _, output = finished(*SCOOP, SCRIPT, *study, *options, "s")
    assert len(calls()) == len(names) * 2 * 12 and "Traceback" not in output
    idmoea(*study, *options, "local", "--workers", 1)
    assert Path("s/runs.csv").read_text() == Path("local/runs.csv").read_text()


def test_one_runs_evaluations_give_the_serial_front():
    problem_file("time.sleep(0.04); assert x < 0.9")
    options = ["--seed", 1, "--population", 20, "--evaluations", 80, "--on-error", "skip"]
    _, output = finished(*SCOOP, SCRIPT, "run", "plate.py", *options, "--out", "out")
    assert len(evaluating_pids()) > 1 and "Traceback" not in output
    serial = optimize("plate.py", seed=1, population=20, stop=MaxEvaluations(80), on_error="skip")
    assert load_result("out").front == serial.front


def test_scoops_own_map_works_in_a_deap_script_and_over_seeds():
    Path("script.py").write_text(
        "import random\nfrom scoop import futures\n"
        "from deap_idmoea import MaxGenerations, eaIDMOEA, make_toolbox, optimize\n"
        "def evolve(map):\n"
        "    random.seed(1)\n    toolbox = make_toolbox('welded_beam')\n"
        "    toolbox.register('map', map)\n"
        "    return eaIDMOEA(toolbox.population(n=8), toolbox, ngen=3)[0]\n"
        "def front(seed):\n"
        "    return optimize('welded_beam', seed=seed, stop=MaxGenerations(2)).front\n"
        "if __name__ == '__main__':\n"
        "    print('same:', evolve(futures.map) == evolve(map),\n"
        "          list(futures.map(front, [1, 2, 3])) == list(map(front, [1, 2, 3])))\n"
    )
    assert "same: True True" in finished(*SCOOP, "script.py")[1]


def test_a_flood_of_heartbeats_blocks_nothing():
    problem_file("time.sleep(0.03)")
    Path("script.py").write_text(
        "from deap_idmoea import MaxEvaluations, optimize\n"
        "from deap_idmoea.workers import scoop_pool\n"
        "scoop_pool._BEAT = 0.0002\n"
        "if __name__ == '__main__':\n"
        "    print(repr(optimize('plate.py', seed=1, stop=MaxEvaluations(200))))\n"
    )
    assert "after 200 evaluations" in finished(*SCOOP, "script.py", seconds=90)[1]
    assert len(calls()) == 200


@pytest.mark.parametrize("victim", ["busy", "idle"])
def test_a_lost_worker_does_not_hang_the_study(victim):
    problem_file(
        "(HERE / f'{os.getppid()}.busy').touch()\n"
        "while not (HERE / 'go').exists(): time.sleep(0.05)"
    )
    seeds = 3 if victim == "busy" else 2
    with started(*SCOOP, SCRIPT, "study", *STUDY, "--seeds", seeds, "--out", "s") as process:
        wait_until(lambda: len(list(Path().glob("*.busy"))) == seeds)
        workers = [
            child
            for child in psutil.Process(process.pid).children(recursive=True)
            if "scoop.bootstrap.__main__" in child.cmdline() and "--origin" not in child.cmdline()
        ]
        next(w for w in workers if Path(f"{w.pid}.busy").exists() == (victim == "busy")).kill()
        Path("go").touch()
        process.wait(100)
    assert [int(row["seed"]) for row in read_csv("s/runs.csv")] == list(range(1, seeds + 1))


TWO_HOSTS = """
set -e
ip link set lo up
mount -t tmpfs tmpfs /run
mkdir /run/sshd
ssh-keygen -q -t ed25519 -N '' -f host_key
ssh-keygen -q -t ed25519 -N '' -f user_key
/usr/sbin/sshd -f /dev/null -h "$PWD/host_key" -o ListenAddress=127.0.0.2:2222 -o UsePAM=no \
    -o StrictModes=no -o AuthorizedKeysFile="$PWD/user_key.pub" -o PidFile=none
cat > ssh <<END
#!/bin/sh
exec ssh -F /dev/null -p 2222 -i "$PWD/user_key" -o UserKnownHostsFile=/dev/null \
    -o StrictHostKeyChecking=no "\\$@"
END
chmod +x ssh
printf '127.0.0.1 1\n127.0.0.2 2\n' > hosts
python=$1
shift
"$python" -m scoop --ssh-executable "$PWD/ssh" --hostfile hosts --external-hostname 127.0.0.1 \
    --tunnel "$@"
"""


def test_two_hosts_over_ssh(idmoea):
    unshare = ["unshare", "-n", "-m", "-p", "-f", "--mount-proc", "--kill-child"]
    if not all(map(shutil.which, ["unshare", "ip", "ssh", "/usr/sbin/sshd"])) or os.geteuid():
        unavailable("two hosts need root, unshare, ip, ssh and sshd")
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        unavailable("two hosts need the right to make namespaces")
    problem_file(
        "if 'SSH_CONNECTION' in os.environ: (HERE / 'remote').touch()\n"
        "while not (HERE / 'remote').exists(): time.sleep(0.05)"
    )
    study = ["study", *STUDY, "--seeds", 5]
    _, output = finished(
        *unshare, "bash", "-c", TWO_HOSTS, "-", sys.executable, SCRIPT, *study, "--out", "s"
    )
    assert len(calls()) == 5 * 8, output
    idmoea(*study, "--out", "local")
    assert Path("s/runs.csv").read_text() == Path("local/runs.csv").read_text()


def test_scoops_status_thread_loses_no_job():
    problem_file("time.sleep(0.002)")
    Path("script.py").write_text(
        "import scoop\nscoop.TIME_BETWEEN_STATUS_REPORTS = 0.0005\n"
        "from deap_idmoea import MaxEvaluations, optimize\n"
        "if __name__ == '__main__':\n"
        "    print([optimize('plate.py', seed=1, stop=MaxEvaluations(1000), asynchronous=True)])\n"
    )
    output = finished(*SCOOP, "script.py", seconds=90)[1]
    assert "after 1000 evaluations" in output and len(calls()) == 1000
    assert "not answering" not in output and "Traceback" not in output
    assert len(evaluating_pids()) == 3

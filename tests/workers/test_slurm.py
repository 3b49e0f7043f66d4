"""The docs' recipes on a real SLURM node, in namespaces that end with the test."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, finished, problem_file, python, read_csv, unavailable

from deap_idmoea import load_result

pytestmark = pytest.mark.slow

CLUSTER = """
set -e
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # looking up a name needs a second address
mkdir state spool
export SLURM_CONF=$PWD/slurm.conf
cat > slurm.conf <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=/run/munge.sock
StateSaveLocation=$PWD/state
SlurmdSpoolDir=/run/spool
SlurmctldPidFile=$PWD/controller.pid
SlurmdPidFile=$PWD/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=p Nodes=ALL Default=YES State=UP
END
mount -t tmpfs tmpfs /run
mkdir /run/spool
mungekey --create --keyfile /run/munge.key
munged --force --key-file /run/munge.key --socket /run/munge.sock --pid-file /run/munge.pid \
    --seed-file /run/munge.seed --log-file /run/munge.log
slurmctld -D -c > controller.log 2>&1 &
slurmd -D -N localhost > node.log 2>&1 &
until sinfo --noheader --format %t 2>/dev/null | grep -q idle; do sleep 0.2; done
"""


def on_slurm(script):
    """Run a shell script beside the daemons. They end with it, as their namespace does."""
    unshare = ["unshare", "-n", "-m", "-p", "-u", "-f", "--mount-proc", "--kill-child"]
    needed = "unshare", "ip", "slurmctld", "slurmd", "sbatch", "munged"
    if not all(map(shutil.which, needed)) or os.geteuid():
        unavailable(f"a SLURM node needs root, and {', '.join(needed)}")
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        unavailable("a SLURM node needs the right to make namespaces")
    path = f"export PATH={Path(sys.executable).parent}:$PATH\n"
    status, output = finished(*unshare, "bash", "-c", path + CLUSTER + script, seconds=240)
    assert status == 0, output
    return output


def recipe(page, language, word):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return next(block for block in blocks if word in block)


def test_the_dask_recipe_survives_scancel():
    Path("cluster.py").write_text(recipe("parallel.md", "py", "SLURMCluster"))
    solver = python(
        f"os.chdir({str(Path.cwd())!r}); x, y = json.load(sys.stdin).values()\n"
        "if os.path.exists('done') and len(open('done').readlines()) > 12:\n"
        "    try: os.symlink(os.environ['SLURM_JOB_ID'], 'victim'); time.sleep(200)\n"
        "    except FileExistsError: pass\n"
        "time.sleep(0.3); open('done', 'a').write(f'{x} {y} {os.environ[\"SLURM_JOB_ID\"]}\\n')\n"
        "print(json.dumps({'a': x + y, 'b': 1 - x + y}))"
    )
    Path("design.py").write_text(
        "from deap_idmoea import *\n"
        "problem = Problem('p', [Real('x', 0, 1), Real('y', 0, 1)], {'a': 'min', 'b': 'min'},\n"
        f"                  evaluate=Command({solver!r}, scratch='calls'))\n"
    )
    on_slurm(
        "python cluster.py & driver=$!\n"
        "until [ -L victim ]; do kill -0 $driver; sleep 0.1; done\n"
        "scancel $(readlink victim)\n"
        "wait $driver\n"
    )
    done = [line.split() for line in Path("done").read_text().splitlines()]
    lines = map(json.loads, Path("job/journal.jsonl").read_text().splitlines())
    stored = [list(map(str, line["variables"].values())) for line in lines if "outputs" in line]
    assert sorted(stored) == sorted(line[:2] for line in done) and len(stored) == 40
    assert len({line[2] for line in done}) > 1
    assert load_result("job").failures == 0


def test_a_time_out_cancels_the_step_of_srun():
    words = ["srun", "-n1", "sh", "-c", f"touch {Path.cwd()}/began; exec sleep 60"]
    Path("job.py").write_text(
        "import contextlib, subprocess, time\nfrom deap_idmoea import Command\n"
        f"with contextlib.suppress(RuntimeError): Command({words!r}, timeout=4)()\n"
        "time.sleep(2)\nsubprocess.run('squeue --steps --noheader -o %j > steps', shell=True)\n"
    )
    on_slurm("sbatch --wait -n2 --wrap 'python job.py'")
    assert Path("began").exists() and Path("steps").read_text().split() == ["batch"]


def test_the_scoop_recipe():
    problem_file(name="mine.py")
    script = recipe("studies.md", "sh", "#SBATCH").replace("source .venv/bin/activate\n", "")
    small = "mine.py --seeds 2 --generations 2 --population 8"
    Path("job.sh").write_text(script.replace("mine.py", small))
    on_slurm("sbatch --wait --nodes=1 --ntasks-per-node=2 job.sh")
    assert len(read_csv("study/runs.csv")) == 4

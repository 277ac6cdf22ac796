import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

BMATCH = f"{sys.executable} -m bmatch"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p0.csv").write_text("age,zip\n30,1\n30,1\n40,2\n40,2\n")
    (tmp_path / "p1.csv").write_text("age,zip\n31,1\n32,2\n43,3\n44,4\n")
    return tmp_path


def launched(script, *options):
    """Each rank's exit status, and what all have printed."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent)
    if launcher is None:
        pytest.skip("MPICH is not installed")
    script = f"R=${{PMI_RANK:-$PMI_ID}}; HERE=$PWD; {script}; echo $? > $HERE/status$R"
    done = subprocess.run(
        [launcher, *options, "-n", "2", "sh", "-c", script],
        capture_output=True,
        text=True,
        check=False,
        env=os.environ | {"MPIEXEC_TIMEOUT": "100"},
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return [int(Path(f"status{rank}").read_text()) for rank in range(2)], done


@pytest.mark.parametrize(
    ("script", "difference"),
    [
        (f"{BMATCH} verify p$R.csv p$R.csv -k 2", "IN"),
        (f"{BMATCH} anonymize p1.csv -o out.csv -k $((2 + R))", "-k"),
        (f"{BMATCH} inspect p$R.csv", "IN"),
        (f"mkdir $R; cp p$R.csv $R/p.csv; cd $R; {BMATCH} verify p.csv p.csv -k 2", "the content"),
    ],
)
def test_ranks_with_different_arguments_are_refused(script, difference):
    statuses, done = launched(script)
    assert statuses == [2, 2]
    assert f"ranks 0 and 1 differ in {difference}" in done.stderr
    assert not Path("out.csv").exists()


@pytest.mark.parametrize("command", [f"{BMATCH} verify --no-mpi", f"BMATCH_MPI=0 {BMATCH} verify"])
def test_a_switch_lets_each_rank_do_its_own(command):
    assert launched(f"{command} p$R.csv p$R.csv -k 2")[0] == [0, 1]


def test_a_failed_check_fails_on_every_rank():
    statuses, done = launched(f"{BMATCH} verify p1.csv p1.csv -k 2 --json --threads $((1 + R))")
    assert statuses == [1, 1]
    assert not json.loads(done.stdout)["ok"]


def test_a_second_command_runs_on_rank_0_and_says_so():
    first = f"{BMATCH} anonymize p1.csv -o out.csv -k 2 > /dev/null"
    statuses, done = launched(f"{first} && {BMATCH} verify p1.csv out.csv -k 2 --json")
    assert statuses == [0, 0]
    assert json.loads(done.stdout)["ok"]
    assert "runs on rank 0 alone" in done.stderr
    assert "rank 1 has not run this command" in done.stderr


def test_a_launcher_that_sets_no_size_gets_one_release():
    statuses, done = launched(f"{BMATCH} anonymize p0.csv -o - -k 2", "-pmi-port")
    assert (statuses, done.stdout.count("age,zip")) == ([0, 0], 1)


def test_a_switch_finds_ranks_that_the_variables_hide():
    hidden = "SLURM_PTY_PORT=1 env -u MPI_LOCALNRANKS"
    _, done = launched(f"{hidden} {BMATCH} inspect p0.csv --json --mpi")
    assert json.loads(done.stdout)["rows"] == 4


def test_a_shell_in_an_allocation_is_one_process(bmatch, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    monkeypatch.setenv("SLURM_PROCID", "0")
    refused = bmatch("inspect", "p0.csv")
    assert refused.exit_code == 2
    assert "4 copies of this command were launched, but mpi4py cannot be used" in refused.stderr
    monkeypatch.setenv("SLURM_PTY_PORT", "1")
    assert bmatch("inspect", "p0.csv").exit_code == 0

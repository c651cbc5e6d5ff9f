"""Nodes started by hand: on loopback, and in network namespaces made for the test."""

import json
import os
import shutil
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from emulator import InputError
from emulator.launch import keys
from tests.support import QUICK, fadekey, settings_of

ROLES = ("bob", "eve", "alice", "channel")


def test_nodes_on_loopback_start_in_any_order_and_make_one_report(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        endpoint = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    shared = ["rayleigh", *settings_of(QUICK), "--endpoint", endpoint, "--out", tmp_path / "run"]
    private = {"XDG_STATE_HOME": str(tmp_path / "state")}
    with ThreadPoolExecutor(len(ROLES)) as pool:
        nodes = list(
            pool.map(lambda role: fadekey("node", role, *shared, variables=private), ROLES)
        )
    assert [node.returncode for node in nodes] == [0] * len(ROLES), nodes
    report = json.loads(fadekey("report", tmp_path / "run", "--json").stdout)
    assert (report["outcome"], report["leaked_key_bits"]) == ("delivered", 0)
    assert report["secure_key_bits"] > 0
    again = fadekey("node", "bob", *shared, variables=private)
    assert (again.returncode, "earlier run" in again.stderr) == (2, True)


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "[::]", "eth0"])
def test_an_address_beyond_loopback_needs_keys(host):
    with pytest.raises(InputError, match="needs --keys"):
        keys.secure(f"tcp://{host}:5710", "channel", ["bob"], None)


def test_only_a_private_folder_goes_without_keys(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    (tmp_path / "open").mkdir(mode=0o755)
    (tmp_path / "private").mkdir(mode=0o700)
    places = [f"ipc://{tmp_path}/private/s", f"ipc://{tmp_path}/open/s", "tcp://localhost:5710"]
    secured = [keys.secure(place, "bob", ["channel"], None)[1] is not None for place in places]
    assert secured == [False, True, True]


def test_keygen_keeps_secrets_private_and_overwrites_nothing(tmp_path):
    keys.generate(tmp_path, ["bob"])
    assert stat.S_IMODE((tmp_path / "bob.key_secret").stat().st_mode) == 0o600
    with pytest.raises(InputError, match="not overwritten"):
        keys.generate(tmp_path, ["alice", "bob"])


@pytest.fixture
def hosts():
    """A namespace a role, each wired to a bridge in the channel's own."""
    names = {role: f"fadekey-{os.getpid()}-{role}" for role in ROLES}
    hub = names["channel"]

    def ip(command):
        subprocess.run(["ip", *command.split()], check=True, capture_output=True)

    try:
        try:
            ip(f"netns add {hub}")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("making network namespaces needs root and iproute2")
        ip(f"-n {hub} link add air type bridge")
        ip(f"-n {hub} address add 10.77.0.1/24 dev air")
        ip(f"-n {hub} link set air up")
        for number, role in enumerate(ROLES[:3], start=2):
            ip(f"netns add {names[role]}")
            ip(f"-n {hub} link add {role} type veth peer name wire netns {names[role]}")
            ip(f"-n {hub} link set {role} master air up")
            ip(f"-n {names[role]} address add 10.77.0.{number}/24 dev wire")
            ip(f"-n {names[role]} link set wire up")
        yield names
    finally:
        for name in names.values() if shutil.which("ip") else ():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_four_hosts_deliver_under_curve_and_impostors_are_refused(tmp_path, hosts):
    def node(role, key_folder, host=None):
        where = ["--endpoint", "tcp://10.77.0.1:5710", "--keys", key_folder]
        arguments = ["node", role, f"run/{role}/part.json", *where]
        return fadekey(*arguments, "--wait", 60, namespace=hosts[host or role], cwd=tmp_path)

    assert fadekey("keygen", "--out", "keys", cwd=tmp_path).returncode == 0
    assert (
        fadekey("split", "rayleigh", *settings_of(QUICK), "--out", "run", cwd=tmp_path).returncode
        == 0
    )
    keys.generate(tmp_path / "stranger", ["bob"])
    shutil.copy(tmp_path / "keys" / "channel.key", tmp_path / "stranger")
    shutil.copytree(tmp_path / "stranger", tmp_path / "posing")
    shutil.copy(tmp_path / "keys" / "eve.key_secret", tmp_path / "posing" / "bob.key_secret")

    with ThreadPoolExecutor(len(ROLES)) as pool:
        jobs = [pool.submit(node, role, "keys") for role in ("alice", "channel")]
        refusals = {"stranger": "keys do not match", "posing": "cannot sign on as 'bob'"}
        impostors = {words: node("bob", folder, host="eve") for folder, words in refusals.items()}
        jobs += [pool.submit(node, role, "keys") for role in ("eve", "bob")]
    for words, impostor in impostors.items():
        assert (impostor.returncode, words in impostor.stderr) == (3, True), impostor
    nodes = [job.result() for job in jobs]
    assert [each.returncode for each in nodes] == [0] * len(ROLES), nodes
    assert fadekey("report", tmp_path / "run").returncode == 0
    sent, received = (tmp_path / "run" / role / "message.bin" for role in ("alice", "bob"))
    assert sent.read_bytes() == received.read_bytes()

"""Two hosts on one machine: Linux namespaces that are joined to each other and to nothing else.

Each has its own network, name, shared memory and mounts. They last as long as this process.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

ADDRESSES = ("10.213.0.1", "10.213.0.2")
SPACES = ("--net", "--uts", "--ipc", "--mount")
OVER_TCP = {"MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "eth0"}
"""pip's MPICH does not connect by its default, UCX."""

PREPARE = """set -e
hostname "$0"
ip link set lo up
[ ! -d /proc/sys/net/ipv6 ] || echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6
mount -t tmpfs none /dev/shm
[ -z "$1" ] || mount -t tmpfs none "$1"
echo ready
read -r _"""

IN_PLACE_OF_SSH = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
host=$1
shift
[ "$host" = {address} ] && exec {second} sh -c "$*"
exec sh -c "$*"
"""


def can_make_hosts(delayed: bool = False) -> bool:
    tools = ["unshare", "nsenter", "ip", "hostname", *["vde_switch", "wirefilter"] * delayed]
    if not all(map(shutil.which, tools)):
        return False
    trial = "mount -t tmpfs none /dev/shm && ip link add eth0 type veth peer name eth1"
    line = ["unshare", *SPACES, "sh", "-c", trial]
    return subprocess.run(line, capture_output=True).returncode == 0


class Hosts:
    def __init__(self, holders: list[int], folder: Path) -> None:
        self.holders, self._ssh = holders, folder / "ssh"
        second = f'nsenter --target {holders[1]} {" ".join(SPACES)} --wd="$PWD"'
        self._ssh.write_text(IN_PLACE_OF_SSH.format(address=ADDRESSES[1], second=second))
        self._ssh.chmod(0o755)

    def on(self, host: int) -> list[str]:
        """What runs a command on host 0 or 1."""
        return ["nsenter", "--target", str(self.holders[host]), *SPACES, f"--wd={Path.cwd()}"]

    def run(self, host: int, *command: object) -> str:
        line = [*self.on(host), *map(str, command)]
        return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout

    @property
    def launcher(self) -> list[str]:
        """What starts rank 0 of a command on the first host, and rank 1 on the second."""
        return [
            *self.on(0),
            *("env", *(f"{name}={value}" for name, value in OVER_TCP.items())),
            str(Path(sys.executable).with_name("mpiexec")),
            *("-launcher", "ssh", "-launcher-exec", str(self._ssh), "-iface", "eth0"),
            *("-hosts", ",".join(ADDRESSES), "-n", "2"),
        ]

    def link(self, up: bool) -> None:
        """A link that is down loses every packet, and tells neither end's programs."""
        self.run(1, "ip", "link", "set", "eth0", "up" if up else "down")
        for _ in range(100 * up):  # MPI hangs at its start if the link is not yet in service
            if all("state UP" in self.run(k, "ip", "link", "show", "eth0") for k in (0, 1)):
                return
            time.sleep(0.05)

    def processes(self, host: int) -> list[int]:
        """Those that run there, but for the one that holds the host open."""
        own, found = Path(f"/proc/{self.holders[host]}/ns/net").readlink(), []
        for process in Path("/proc").glob("[0-9]*"):
            try:
                found += [int(process.name)] * ((process / "ns" / "net").readlink() == own)
            except OSError:
                continue
        return [number for number in found if number != self.holders[host]]


@contextmanager
def two_hosts(unshared: Path | None = None, delay_ms: float | None = None) -> Iterator[Hosts]:
    """The second host has an empty folder of its own at `unshared`.

    With `delay_ms`, even 0, the link runs through VDE's wirefilter, which delays each direction.
    """
    with ExitStack() as stack:

        def start(*line: object) -> subprocess.Popen[str]:
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            process = subprocess.Popen(list(map(str, line)), text=True, **pipes)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        holders = [
            start("unshare", *SPACES, "sh", "-c", PREPARE, name, own or "")
            for name, own in (("first", None), ("second", unshared))
        ]
        if not all(holder.stdout and holder.stdout.readline() for holder in holders):
            raise OSError("the hosts could not be made")
        hosts = Hosts([holder.pid for holder in holders], folder)
        stack.callback(lambda: [os.kill(left, 9) for k in (0, 1) for left in hosts.processes(k)])
        if delay_ms is None:
            peer = "peer", "name", "eth0", "netns", holders[1].pid
            hosts.run(0, "ip", "link", "add", "eth0", "type", "veth", *peer)
        else:
            for k in (0, 1):
                hosts.run(k, "ip", "tuntap", "add", "eth0", "mode", "tap")
            hub = folder / "hub"
            start(*hosts.on(0), "vde_switch", "--hub", "--tap", "eth0", "--sock", hub)
            for _ in range(200):
                time.sleep(0.05 * (not (hub / "ctl").exists()))
            start(*hosts.on(1), "wirefilter", "-v", f"{hub}:tap://eth0", "-d", delay_ms)
        for k, address in enumerate(ADDRESSES):
            hosts.run(k, "ip", "address", "add", f"{address}/24", "dev", "eth0")
            hosts.run(k, "ip", "link", "set", "eth0", "up")
        hosts.link(up=True)
        yield hosts

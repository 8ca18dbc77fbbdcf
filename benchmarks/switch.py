"""Hosts on one bad network. Each is a network namespace whose only link is a TAP device on this switch."""

import fcntl
import os
import random
import select
import struct
import subprocess
import threading
from collections import Counter
from contextlib import suppress

from dgbo_ros.core.process import end_group

_TUNSETIFF, _TAP = 0x400454CA, 0x1002


class Switch(threading.Thread):
    """Drops the share `loss` of all frames, and all those between the `apart` hosts and the others."""

    def __init__(self):
        super().__init__(daemon=True)
        self.loss, self.apart = 0.0, set()
        self.sent = Counter()
        """Bytes by host, and by whether they were for DDS discovery."""
        self._ports = []

    def plug(self, stack):
        """A new host, numbered from 0. Returns what runs a command on it."""
        holder = stack.enter_context(
            subprocess.Popen(
                ["unshare", "--net", "sh", "-c", "echo; exec sleep 1d"],
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        )
        stack.callback(end_group, holder, 1)
        holder.stdout.readline()
        host = len(self._ports)
        device, enter = f"tap{host}", ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        self._ports.append(os.open("/dev/net/tun", os.O_RDWR))
        stack.callback(os.close, self._ports[-1])
        fcntl.ioctl(self._ports[-1], _TUNSETIFF, struct.pack("16sH", device.encode(), _TAP))
        subprocess.run(["ip", "link", "set", device, "netns", str(holder.pid)], check=True)
        for words in (
            "link set lo up",
            f"link set {device} address 02:00:00:00:00:{host:02x}",
            f"address add 10.9.0.{host + 1}/24 dev {device}",
            f"link set {device} up",
            f"route add default dev {device}",
        ):
            subprocess.run([*enter, "ip", *words.split()], check=True)
        return enter

    def run(self):
        with suppress(OSError):  # the hosts are gone
            self._forward()

    def _forward(self):
        chance, hosts = random.Random(0), range(len(self._ports))
        while True:
            for port in select.select(self._ports, [], [])[0]:
                frame, source = os.read(port, 2048), self._ports.index(port)
                self.sent[source, _is_discovery(frame)] += len(frame)
                is_multicast = frame[0] & 1
                for target in hosts if is_multicast else [frame[5]]:
                    is_cut = (source in self.apart) != (target in self.apart)
                    if target != source and not is_cut and chance.random() >= self.loss:
                        os.write(self._ports[target], frame)


def _is_discovery(frame):
    """RTPS has even UDP ports for discovery, and odd ones for topics."""
    kind, fragment, protocol, port = struct.unpack_from("!12xH6xHxB12xH", frame)
    begins_datagram = kind == 0x0800 and protocol == 17 and not fragment & 0x1FFF
    return begins_datagram and port % 2 == 0

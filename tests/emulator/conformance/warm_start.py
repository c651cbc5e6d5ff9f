"""Starts nodes by forking a process that has loaded numba, which saves a second on each.

`warm_start.py SOCKET` serves until its standard input closes. `warm_start.py SOCKET FLAW` is the
command under test. It stands for a node with that flaw, or for `fadekey node ROLE` if FLAW is a
role, and each of the two ends when the other does.
"""

import json
import os
import select
import signal
import socket
import sys
import threading


def ask(path, subject):
    with socket.socket(socket.AF_UNIX) as line:
        line.connect(path)
        line.sendall(json.dumps([subject, dict(os.environ)]).encode() + b"\n")
        return (line.recv(1) or b"\xff")[0]


def serve(path):
    import emulator.cli
    import emulator.launch.hosts
    from emulator.launch.exercise import exercise_kernels
    from tests.emulator.conformance import broken_nodes

    def play(subject):
        if subject != os.environ["FADEKEY_ROLE"]:
            return broken_nodes.play(subject)
        sys.argv[1:] = ["node", subject]
        return emulator.cli.main()

    exercise_kernels()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.create_server(path, family=socket.AF_UNIX) as listener:
        print("ready", flush=True)
        while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
            with listener.accept()[0] as line:
                if not os.fork():
                    answer(line, play)


def answer(line, play):
    try:
        subject, environment = json.loads(line.makefile().readline())
        os.environ.update(environment)
        threading.Thread(target=lambda: line.recv(1) or os._exit(3), daemon=True).start()
        sys.exit(play(subject))
    except SystemExit as ending:
        line.sendall(bytes([ending.code or 0]))
    finally:
        os._exit(0)


if __name__ == "__main__":
    sys.exit(ask(*sys.argv[1:]) if sys.argv[2:] else serve(sys.argv[1]))

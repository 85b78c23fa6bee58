"""`python client.py SOCKET ARGUMENTS` stands for `python ARGUMENTS`, which the server runs.

It starts hundreds of times, so it imports little.
"""

import marshal
import os
import select
import signal
import socket
import sys


class Forked:
    """A program that the server forks, with the methods of a `subprocess.Popen` that tests use.

    `descriptors` gives, for each of the program's file descriptors, the one of this process.
    """

    def __init__(self, address, arguments, environment, descriptors):
        request = {
            "arguments": list(arguments),
            "environment": dict(environment),
            "folder": os.getcwd(),  # noqa: PTH109
            "descriptors": list(descriptors),
        }
        self._server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._server.connect(address)
        socket.send_fds(self._server, [marshal.dumps(request)], list(descriptors.values()))
        self.pid, self.returncode = int(self._server.recv(20)), None

    def poll(self):
        if self.returncode is None and select.select([self._server], [], [], 0)[0]:
            self.wait()
        return self.returncode

    def wait(self):
        if self.returncode is None:
            self.returncode = int(self._server.recv(20))
            self._server.close()
        return self.returncode

    def send_signal(self, number):
        try:
            if self.returncode is None:
                os.kill(self.pid, number)
        except ProcessLookupError:
            pass

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def main(address, *arguments):
    listed = map(int, os.listdir("/proc/self/fd"))  # noqa: PTH208
    inherited = [each for each in listed if os.access(f"/proc/self/fd/{each}", os.F_OK)]
    program = Forked(address, arguments, os.environ, {each: each for each in inherited})
    # Whoever reads a pipe must see it close when the program closes it.
    for descriptor in inherited:
        os.close(descriptor)
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: program.send_signal(number))
    status = program.wait()
    # A shell reports a death by a signal in this way.
    os._exit(status if status >= 0 else 128 - status)


if __name__ == "__main__":
    main(*sys.argv[1:])

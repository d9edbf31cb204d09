"""Local jobs as forks of one Python that has already loaded NumPy, Arrow and h5py.

Loading these takes a small job longer than its work. So `python -S forkserver.py script.py …`
stands in for `python script.py …`: it hands its arguments, folder, environment and streams to the
server, and ends with the fork's status. If either of the two is killed, the other ends too. Each
fork loads platecov itself, and so runs the code that is on the disk then.
"""

import marshal
import os
import sys
from _socket import AF_UNIX, SCM_RIGHTS, SOL_SOCKET, socket  # `socket` itself loads slowly

ADDRESS = "PLATECOV_FORKSERVER"  # the variable that names the server's socket, one of Linux's own
_STREAMS = 0, 1, 2


def _ask() -> int:
    server = socket(AF_UNIX)
    server.connect(f"\0{os.environ[ADDRESS]}")
    streams = b"".join(number.to_bytes(4, sys.byteorder) for number in _STREAMS)
    server.sendmsg([b"."], [(SOL_SOCKET, SCM_RIGHTS, streams)])
    server.sendall(marshal.dumps((sys.argv[1:], os.getcwd(), dict(os.environ))))
    if not (status := server.recv(1)):
        sys.exit("it was killed, perhaps for want of memory")
    return status[0]


def _serve(listening: int) -> None:
    """On this socket, until standard input ends."""
    import gc
    import select
    import signal
    import socket
    import struct
    from contextlib import suppress
    from importlib import import_module

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    for library in ("pyarrow.csv", "pyarrow.parquet", "h5py"):
        with suppress(Exception):  # the job that needs it will say what is wrong
            import_module(library)
    gc.freeze()
    gc.enable()
    listener = socket.socket(fileno=listening)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as client:
            _, user, _ = struct.unpack("3I", client.getsockopt(SOL_SOCKET, socket.SO_PEERCRED, 12))
            if user == os.geteuid() and not os.fork():
                try:
                    listener.close()
                    _run(client, socket.recv_fds(client, 1, len(_STREAMS))[1])
                finally:
                    os._exit(0)
    with suppress(ChildProcessError):
        while True:
            os.wait()


def _run(client: socket, streams: list[int]) -> None:
    import runpy
    import threading

    def end_with_client() -> None:
        client.recv(1)
        os._exit(1)

    for stream, number in zip(streams, _STREAMS, strict=True):
        os.dup2(stream, number)
    with open(client.fileno(), "rb", closefd=False) as request:
        sys.argv, folder, environment = marshal.load(request)
    threading.Thread(target=end_with_client, daemon=True).start()
    os.chdir(folder)
    os.environ.update(environment)
    status = 1
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
        status = 0
    except SystemExit as stop:
        status = int(bool(stop.code))
        print(stop.code or "", file=sys.stderr)
    except Exception:
        sys.excepthook(*sys.exc_info())
    sys.stdout.flush()
    client.send(bytes([status]))


if __name__ == "__main__" and sys.argv[1].isdecimal():
    _serve(int(sys.argv[1]))
elif __name__ == "__main__":
    sys.exit(_ask())

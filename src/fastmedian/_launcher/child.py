"""In place of ``exec`` on Windows, where that returns to the shell while the program runs on."""

import ctypes
import signal
import subprocess
import sys

_EXTENDED_LIMITS = 9
_KILL_ON_CLOSE, _LEAVE_ITS_CHILDREN_OUT = 0x2000, 0x1000
_SET_QUOTA_AND_TERMINATE = 0x0101


def _end_with_this_process(pid: int) -> None:
    """By a job, whose handle closes when we end. If Windows refuses, the child just runs free."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, on 64 bits
        limits[4] = _KILL_ON_CLOSE | _LEAVE_ITS_CHILDREN_OUT
        if kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits)):
            process = ctypes.c_void_p(kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid))
            kernel.AssignProcessToJobObject(job, process)


def run_as_child(command: list[str], *, environment: dict[str, str]) -> int:
    """Its exit status, as the signed number that ``os._exit`` takes."""
    # The console sends these to the child too, which decides. It would inherit SIG_IGN.
    for name in ("SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    child = subprocess.Popen(command, env=environment, close_fds=False)
    _end_with_this_process(child.pid)
    return ctypes.c_int32(child.wait()).value

"""When a file was last written or altered, which putting its date back does not hide.

Windows keeps this time too, but gives Python the time of creation in its place.
"""

import os
import sys

if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    _READ_ATTRIBUTES, _SHARE_ALL, _OPEN_EXISTING, _FILE_BASIC_INFO = 0x80, 7, 3, 0
    _TICKS_BEFORE_1970 = 116_444_736_000_000_000
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateFileW.restype = ctypes.c_ssize_t

    def changed_ns(descriptor: int, status: os.stat_result) -> int:
        """Return the change time of an open file, whose status this is."""
        handle = wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))
        info = (ctypes.c_int64 * 5)()
        if not _kernel.GetFileInformationByHandleEx(
            handle, _FILE_BASIC_INFO, ctypes.byref(info), ctypes.sizeof(info)
        ):
            raise ctypes.WinError(ctypes.get_last_error())
        created, _, _, changed, _ = map(int, info)
        # FAT keeps no change time, and a copy may be given its original's.
        return (max(created, changed, _TICKS_BEFORE_1970) - _TICKS_BEFORE_1970) * 100

    def inode_and_changed_ns(path: str, status: os.stat_result) -> tuple[int, int]:
        """Return a file's number and change time. A listing's status has neither."""
        handle = _kernel.CreateFileW(
            path, _READ_ATTRIBUTES, _SHARE_ALL, None, _OPEN_EXISTING, 0, None
        )
        if handle == -1:
            raise ctypes.WinError(ctypes.get_last_error())
        descriptor = msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT)
        try:
            return os.fstat(descriptor).st_ino, changed_ns(descriptor, status)
        finally:
            os.close(descriptor)

else:

    def changed_ns(descriptor: int, status: os.stat_result) -> int:
        return status.st_ctime_ns

    def inode_and_changed_ns(path: str, status: os.stat_result) -> tuple[int, int]:
        return status.st_ino, status.st_ctime_ns

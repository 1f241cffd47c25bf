"""Process-wide JAX settings, applied only on request."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .errors import InputError

FORMS = ("cpu", "accelerator")
VECTOR_BITS = 512  # the widest vector instructions that XLA may use, where a CPU has them

_HEARTBEAT_S = 20  # a process that is silent for this long ends the run
_SHUTDOWN_S = 60
# Compiles a whole loop into one function, where XLA would dispatch its operations one by one.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"
_CPU_FLAGS = (f"--xla_cpu_prefer_vector_width={VECTOR_BITS}", _WHOLE_LOOPS)
# XLA passes over an extra option that its version does not have.
_PLAIN_CODE = "xla_cpu_disable_loop_unrolling=true,xla_cpu_disable_new_fusion_emitters=true"


def configure(
    *,
    cpu_devices: int | None = None,
    cache: str | os.PathLike[str] | None = None,
    form: str | None = None,
    coordinator: str | None = None,
    processes: int | None = None,
    process_id: int | None = None,
) -> None:
    """Put JAX on the fast path, as the command line does. Call it before any computation.

    It makes one CPU device per core, so that replications are shared among them, and sets the XLA flags that speed up
    simulation loops. Flags already in `XLA_FLAGS` win.

    Args:
        cpu_devices: How many CPU devices to make, in place of one per core.
        cache: A folder in which compiled programs are kept for later processes.
        form: `"cpu"` or `"accelerator"`, to run models in that form on any device. It sets `JAXSIM_FORM`, whose value
            is the default. With neither, the form follows the devices.
        coordinator: The `host:port` of process 0, or `"auto"` under Slurm or Open MPI, to join several processes that
            run the same script. The default is `JAXSIM_COORDINATOR`.
        processes: How many processes there are. The default is `JAXSIM_PROCESSES`.
        process_id: Which one this is, from 0. The default is `JAXSIM_PROCESS_ID`.

    Raises:
        RuntimeError: If JAX has already started.
    """
    import jax

    if has_started():
        raise RuntimeError("JAX has already started: call jaxsim.configure() before the first array is made")
    if form := form or os.environ.get("JAXSIM_FORM"):
        os.environ["JAXSIM_FORM"] = checked_form(form)
    _add_flags(*_CPU_FLAGS)
    already_chosen = "xla_force_host_platform_device_count" in _xla_flags() or "JAX_NUM_CPU_DEVICES" in os.environ
    if cpu_devices is not None or not already_chosen:
        jax.config.update("jax_num_cpu_devices", cpu_devices or usable_cores())
    if cache is not None:
        jax.config.update("jax_compilation_cache_dir", str(Path(cache).expanduser()))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    if folder := jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        drop_damaged_programs(Path(folder))
    if coordinator := coordinator or os.environ.get("JAXSIM_COORDINATOR"):
        _join_processes(coordinator, processes, process_id)


def prefer_quick_compiling() -> None:
    """Before `configure`: compile in two thirds of the time. A call centre runs as fast, but other models may not."""
    _add_flags(f"{_WHOLE_LOOPS},{_PLAIN_CODE}")


def _add_flags(*wanted: str) -> None:
    flags = _xla_flags()
    os.environ["XLA_FLAGS"] = " ".join([flags, *(flag for flag in wanted if flag.split("=")[0] not in flags)]).strip()


def checked_form(form: str) -> str:
    if form not in FORMS:
        raise InputError(f"there is no form {form!r}: choose cpu or accelerator")
    return form


def _xla_flags() -> str:
    """XLA takes a value that does not start with a flag as the name of a file of flags."""
    value = os.environ.get("XLA_FLAGS", "").strip()
    if not value or value.startswith("-"):
        return value
    try:
        return " ".join(Path(value).read_text().split("\n")).strip()
    except OSError as error:
        raise InputError(f"XLA_FLAGS names the file {value}: {error.strerror}: mend it, or unset XLA_FLAGS") from None


def drop_damaged_programs(folder: Path) -> None:
    """Delete cached programs that were cut short, as on a full disk. JAX would trip over them in every run.

    The time of the file `checked` says which have been read already.
    """
    from jax._src.compilation_cache import decompress_executable  # which knows the compressor that JAX chose

    stamp = folder / "checked"
    with suppress(OSError):  # a cache that cannot be mended is only slow
        last_check = stamp.stat().st_mtime_ns if stamp.exists() else 0
        stamp.touch()
        for path in folder.glob("*-cache"):
            status = path.stat()
            if max(status.st_mtime_ns, status.st_ctime_ns) >= last_check:
                try:
                    decompress_executable(path.read_bytes())
                except Exception:  # each compressor has an error of its own
                    path.unlink(missing_ok=True)


def _join_processes(coordinator: str, processes: int | None, process_id: int | None) -> None:
    import jax

    timeouts: dict[str, Any] = {"heartbeat_timeout_seconds": _HEARTBEAT_S, "shutdown_timeout_seconds": _SHUTDOWN_S}
    if coordinator == "auto":
        jax.distributed.initialize(**timeouts)
        return
    try:
        processes = int(os.environ["JAXSIM_PROCESSES"]) if processes is None else processes
        process_id = int(os.environ["JAXSIM_PROCESS_ID"]) if process_id is None else process_id
    except (KeyError, ValueError):
        raise InputError("a coordinator needs whole numbers in JAXSIM_PROCESSES and JAXSIM_PROCESS_ID") from None
    # JAX would listen on every interface, even for a run that stays on one machine.
    listen_on = coordinator if coordinator.startswith(("127.", "localhost:", "[::1]")) else None
    jax.distributed.initialize(coordinator, processes, process_id, coordinator_bind_address=listen_on, **timeouts)


def has_started() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bridge is not None and bridge.backends_are_initialized()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def compiles_whole_loops() -> bool:
    """Whether `configure`, or the user, has set the flag that makes a loop's steps cheap."""
    return "xla_cpu_small_while_loop_byte_threshold" in _xla_flags()


@contextmanager
def meanwhile(preparation: Callable[[], object]) -> Iterator[None]:
    """Run `preparation` in another thread until the block ends. XLA and Polars let other threads run while they work.

    It must only fill a cache. If it fails, whoever needs its result will meet the same error, and can say more.
    """

    def prepare() -> None:
        with suppress(Exception):
            preparation()

    thread = threading.Thread(target=prepare, name="jaxsim")
    thread.start()
    yield
    thread.join()

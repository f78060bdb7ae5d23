// The system calls that keep secrets off the disk. Each function returns 0, or the errno of the call that failed.
#include "glue.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

static bool bytes_argument(napi_env env, napi_callback_info info, byte_span *bytes) {
  napi_value argument;
  return get_arguments(env, info, 1, &argument) && get_bytes(env, argument, bytes);
}

// lock(bytes): keeps the pages that the bytes touch out of swap space.
static napi_value lock(napi_env env, napi_callback_info info) {
  byte_span bytes;
  if (!bytes_argument(env, info, &bytes)) return fail(env, "lock takes one Uint8Array.");
  return outcome(env, bytes.length == 0 || mlock(bytes.data, bytes.length) == 0);
}

// unlock(bytes): frees those pages again, however often they were locked and whatever else they hold.
static napi_value unlock(napi_env env, napi_callback_info info) {
  byte_span bytes;
  if (!bytes_argument(env, info, &bytes)) return fail(env, "unlock takes one Uint8Array.");
  return outcome(env, bytes.length == 0 || munlock(bytes.data, bytes.length) == 0);
}

// raiseLockLimit(): allows as much locked memory as the hard limit does.
static napi_value raise_lock_limit(napi_env env, napi_callback_info info) {
  if (!get_arguments(env, info, 0, NULL)) return fail(env, "raiseLockLimit takes no arguments.");
  struct rlimit limit;
  if (getrlimit(RLIMIT_MEMLOCK, &limit) != 0) return outcome(env, false);
  limit.rlim_cur = limit.rlim_max;
  return outcome(env, setrlimit(RLIMIT_MEMLOCK, &limit) == 0);
}

// forbidCoreDumps(): a handler in core_pattern ignores the limit, and programs that we start inherit only the limit.
static napi_value forbid_core_dumps(napi_env env, napi_callback_info info) {
  if (!get_arguments(env, info, 0, NULL)) return fail(env, "forbidCoreDumps takes no arguments.");
  const struct rlimit none = {.rlim_cur = 0, .rlim_max = 0};
  return outcome(env, prctl(PR_SET_DUMPABLE, 0L, 0L, 0L, 0L) == 0 && setrlimit(RLIMIT_CORE, &none) == 0);
}

napi_status define_memory(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      FUNCTION("lock", lock),
      FUNCTION("unlock", unlock),
      FUNCTION("raiseLockLimit", raise_lock_limit),
      FUNCTION("forbidCoreDumps", forbid_core_dumps),
  };
  return napi_define_properties(env, exports, COUNT_OF(functions), functions);
}

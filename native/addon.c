// The Node-API addon for Linux: the system calls that keep secrets off the disk, which Node cannot make.
// src/host/system-calls.ts loads it. Each function returns 0, or the errno of the call that failed.
#define _GNU_SOURCE
#define NAPI_VERSION 8

#include <errno.h>
#include <node_api.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

// Throws unless Node has done so already. A function returns the NULL that this gives.
static napi_value fail(napi_env env, const char *message) {
  bool thrown = false;
  if (napi_is_exception_pending(env, &thrown) != napi_ok || !thrown) (void)napi_throw_type_error(env, NULL, message);
  return NULL;
}

static napi_value outcome(napi_env env, bool succeeded) {
  napi_value result;
  if (napi_create_int32(env, succeeded ? 0 : errno, &result) != napi_ok) return fail(env, "A number cannot be made.");
  return result;
}

// Takes the call's only argument. Node moves a small array out of V8's heap here, so its address stays good.
static bool bytes_argument(napi_env env, napi_callback_info info, void **bytes, size_t *length) {
  size_t count = 1;
  napi_value argument;
  napi_typedarray_type type;
  return napi_get_cb_info(env, info, &count, &argument, NULL, NULL) == napi_ok && count == 1 &&
         napi_get_typedarray_info(env, argument, &type, length, bytes, NULL, NULL) == napi_ok &&
         type == napi_uint8_array;
}

// lock(bytes): keeps the pages that the bytes touch out of swap space.
static napi_value lock(napi_env env, napi_callback_info info) {
  void *bytes;
  size_t length;
  if (!bytes_argument(env, info, &bytes, &length)) return fail(env, "lock takes one Uint8Array.");
  return outcome(env, length == 0 || mlock(bytes, length) == 0);
}

// unlock(bytes): frees those pages again, however often they were locked and whatever else they hold.
static napi_value unlock(napi_env env, napi_callback_info info) {
  void *bytes;
  size_t length;
  if (!bytes_argument(env, info, &bytes, &length)) return fail(env, "unlock takes one Uint8Array.");
  return outcome(env, length == 0 || munlock(bytes, length) == 0);
}

// raiseLockLimit(): allows as much locked memory as the hard limit does.
static napi_value raise_lock_limit(napi_env env, napi_callback_info info) {
  (void)info;
  struct rlimit limit;
  if (getrlimit(RLIMIT_MEMLOCK, &limit) != 0) return outcome(env, false);
  limit.rlim_cur = limit.rlim_max;
  return outcome(env, setrlimit(RLIMIT_MEMLOCK, &limit) == 0);
}

// forbidCoreDumps(): a handler in core_pattern ignores the limit, and the programs that we start inherit only the limit.
static napi_value forbid_core_dumps(napi_env env, napi_callback_info info) {
  (void)info;
  const struct rlimit none = {.rlim_cur = 0, .rlim_max = 0};
  return outcome(env, prctl(PR_SET_DUMPABLE, 0L, 0L, 0L, 0L) == 0 && setrlimit(RLIMIT_CORE, &none) == 0);
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {
      {.utf8name = "lock", .method = lock},
      {.utf8name = "unlock", .method = unlock},
      {.utf8name = "raiseLockLimit", .method = raise_lock_limit},
      {.utf8name = "forbidCoreDumps", .method = forbid_core_dumps},
  };
  if (napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions) != napi_ok) {
    return fail(env, "The addon's functions cannot be defined.");
  }
  return exports;
}

// The system calls of the live converter. A function that is not a question returns 0, or the errno of its call.
#include "glue.h"

#include <limits.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

// From <linux/dm-ioctl.h> and <linux/prctl.h>, which a machine with a compiler may lack, or have in an old version.
enum { DM_IOCTL_TYPE = 0xfd, DM_HEADER_BYTES = 312, DM_DATA_SIZE_OFFSET = 12, GET_IO_FLUSHER = 58 };

// lockAllMemory(): fetches every page of the process, present and future, and keeps them out of swap space.
static napi_value lock_all_memory(napi_env env, napi_callback_info info) {
  if (!get_arguments(env, info, 0, NULL)) return fail(env, "lockAllMemory takes no arguments.");
  return outcome(env, mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
}

// lockUsedMemory(): the same, but a page that is mapped already is not fetched. It is locked once it is used.
static napi_value lock_used_memory(napi_env env, napi_callback_info info) {
  if (!get_arguments(env, info, 0, NULL)) return fail(env, "lockUsedMemory takes no arguments.");
  return outcome(env, mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) == 0 && mlockall(MCL_FUTURE) == 0);
}

// hasLauncherFilter(): the kernel would reject this address, so only guest/live/launcher.asm lets the call succeed.
static napi_value has_launcher_filter(napi_env env, napi_callback_info info) {
  if (!get_arguments(env, info, 0, NULL)) return fail(env, "hasLauncherFilter takes no arguments.");
  return boolean_result(env, syscall(SYS_madvise, 1L, 0L, (long)MADV_DONTNEED) == 0);
}

// isIoFlusher(): whether the kernel finds memory for this thread without waiting for I/O.
static napi_value is_io_flusher(napi_env env, napi_callback_info info) {
  if (!get_arguments(env, info, 0, NULL)) return fail(env, "isIoFlusher takes no arguments.");
  return boolean_result(env, prctl(GET_IO_FLUSHER, 0L, 0L, 0L, 0L) == 1);
}

// lockFile(descriptor): takes an exclusive lock, without waiting.
static napi_value lock_file(napi_env env, napi_callback_info info) {
  napi_value argument;
  int descriptor;
  if (!get_arguments(env, info, 1, &argument) || !get_descriptor(env, argument, &descriptor)) {
    return fail(env, "lockFile takes one descriptor.");
  }
  return outcome(env, flock(descriptor, LOCK_EX | LOCK_NB) == 0);
}

static bool path_argument(napi_env env, napi_callback_info info, char path[PATH_MAX]) {
  napi_value argument;
  return get_arguments(env, info, 1, &argument) && get_path(env, argument, path, PATH_MAX);
}

// mountRamfs(folder): mounts one that only its owner can enter.
static napi_value mount_ramfs(napi_env env, napi_callback_info info) {
  char folder[PATH_MAX];
  if (!path_argument(env, info, folder)) return fail(env, "mountRamfs takes one path.");
  return outcome(env, mount("ramfs", folder, "ramfs", MS_NOSUID | MS_NODEV, "mode=0700") == 0);
}

// detachMount(folder): unmounts, and leaves open files usable.
static napi_value detach_mount(napi_env env, napi_callback_info info) {
  char folder[PATH_MAX];
  if (!path_argument(env, info, folder)) return fail(env, "detachMount takes one path.");
  return outcome(env, umount2(folder, MNT_DETACH) == 0);
}

// The kernel reads and writes as many bytes as the request's own header says.
static bool holds_whole_request(byte_span request) {
  uint32_t data_size;
  if (request.length < DM_HEADER_BYTES) return false;
  memcpy(&data_size, request.data + DM_DATA_SIZE_OFFSET, sizeof data_size);
  return data_size <= request.length;
}

// deviceMapper(descriptor, command, request): sends a struct dm_ioctl and its data. The answer replaces them.
static napi_value device_mapper(napi_env env, napi_callback_info info) {
  napi_value arguments[3];
  int descriptor;
  uint64_t command;
  byte_span request;
  if (!get_arguments(env, info, 3, arguments) || !get_descriptor(env, arguments[0], &descriptor) ||
      !get_whole_number(env, arguments[1], UINT8_MAX, &command) || !get_bytes(env, arguments[2], &request) ||
      !holds_whole_request(request)) {
    return fail(env, "deviceMapper takes a descriptor, a command's number, and a Uint8Array with a whole request.");
  }
  // Not ioctl(): glibc and musl disagree on the type of its second argument.
  const unsigned long code = (uint32_t)_IOWR(DM_IOCTL_TYPE, (uint32_t)command, char[DM_HEADER_BYTES]);
  return outcome(env, syscall(SYS_ioctl, (long)descriptor, code, request.data) >= 0);
}

napi_status define_live(napi_env env, napi_value exports) {
  const napi_property_descriptor functions[] = {
      FUNCTION("lockAllMemory", lock_all_memory),
      FUNCTION("lockUsedMemory", lock_used_memory),
      FUNCTION("hasLauncherFilter", has_launcher_filter),
      FUNCTION("isIoFlusher", is_io_flusher),
      FUNCTION("lockFile", lock_file),
      FUNCTION("mountRamfs", mount_ramfs),
      FUNCTION("detachMount", detach_mount),
      FUNCTION("deviceMapper", device_mapper),
  };
  return napi_define_properties(env, exports, COUNT_OF(functions), functions);
}

// Checks each argument's type and range, and makes results. Only a Uint8Array ever yields an address.
#include "glue.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

bool get_arguments(napi_env env, napi_callback_info info, size_t count, napi_value *values) {
  size_t given = count;
  return napi_get_cb_info(env, info, &given, values, NULL, NULL) == napi_ok && given == count;
}

// Node moves a small array out of V8's heap here, so its address stays good.
bool get_bytes(napi_env env, napi_value value, byte_span *bytes) {
  napi_typedarray_type type;
  void *data;
  if (napi_get_typedarray_info(env, value, &type, &bytes->length, &data, NULL, NULL) != napi_ok) return false;
  bytes->data = data;
  return type == napi_uint8_array;
}

bool get_exact_bytes(napi_env env, napi_value value, size_t length, uint8_t **data) {
  byte_span bytes;
  if (!get_bytes(env, value, &bytes) || bytes.length != length) return false;
  *data = bytes.data;
  return true;
}

bool get_whole_number(napi_env env, napi_value value, uint64_t maximum, uint64_t *number) {
  double real;
  if (napi_get_value_double(env, value, &real) != napi_ok || !(real >= 0 && real <= (double)maximum)) return false;
  *number = (uint64_t)real;
  return (double)*number == real;
}

bool get_descriptor(napi_env env, napi_value value, int *descriptor) {
  uint64_t number;
  if (!get_whole_number(env, value, INT_MAX, &number)) return false;
  *descriptor = (int)number;
  return true;
}

// A path that is cut short, by the buffer or by a NUL inside it, would name another file.
bool get_path(napi_env env, napi_value value, char *path, size_t capacity) {
  size_t length;
  return napi_get_value_string_utf8(env, value, NULL, 0, &length) == napi_ok && length < capacity &&
         napi_get_value_string_utf8(env, value, path, capacity, NULL) == napi_ok && strlen(path) == length;
}

// Throwing fails only in a thread that is being ended, where no JavaScript will see the result.
napi_value fail(napi_env env, const char *message) {
  bool thrown = false;
  if (napi_is_exception_pending(env, &thrown) != napi_ok || !thrown) (void)napi_throw_type_error(env, NULL, message);
  return NULL;
}

napi_value number_result(napi_env env, int number) {
  napi_value result;
  return napi_create_int32(env, number, &result) == napi_ok ? result : fail(env, "A number cannot be made.");
}

napi_value boolean_result(napi_env env, bool truth) {
  napi_value result;
  return napi_get_boolean(env, truth, &result) == napi_ok ? result : fail(env, "A boolean cannot be made.");
}

napi_value outcome(napi_env env, bool succeeded) { return number_result(env, succeeded ? 0 : errno); }

// Checked passage of values between JavaScript and C. Every file of the addon includes this first.
#pragma once

#define _GNU_SOURCE
#define NAPI_VERSION 8

#include <node_api.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))
#define FUNCTION(name, callback) {.utf8name = name, .method = callback, .attributes = napi_enumerable}

typedef struct {
  uint8_t *data;
  size_t length;
} byte_span;

// Each of these is false unless the call or the value is exactly what is asked for. None runs any JavaScript.
bool get_arguments(napi_env env, napi_callback_info info, size_t count, napi_value *values);
bool get_bytes(napi_env env, napi_value value, byte_span *bytes);
bool get_exact_bytes(napi_env env, napi_value value, size_t length, uint8_t **data);
bool get_whole_number(napi_env env, napi_value value, uint64_t maximum, uint64_t *number);
bool get_descriptor(napi_env env, napi_value value, int *descriptor);
bool get_path(napi_env env, napi_value value, char *path, size_t capacity);

// Throws a TypeError, unless Node has thrown already. A function returns the NULL that this gives.
napi_value fail(napi_env env, const char *message);
napi_value number_result(napi_env env, int number);
napi_value boolean_result(napi_env env, bool truth);
// 0, or the errno of the call that has just failed.
napi_value outcome(napi_env env, bool succeeded);

// Each adds the functions of one file to the exports.
napi_status define_memory(napi_env env, napi_value exports);
napi_status define_fuse(napi_env env, napi_value exports);
napi_status define_live(napi_env env, napi_value exports);
napi_status define_crypto(napi_env env, napi_value exports);

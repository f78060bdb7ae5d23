// Offers native/crypto to JavaScript, on x86-64. Each function works in its caller's memory and returns nothing.
#include "glue.h"

#include "../crypto/aes-xts.h"
#include "../crypto/cpu.h"
#include "../crypto/pbkdf2.h"

#define MAX_SAFE_INTEGER ((UINT64_C(1) << 53) - 1)

// Every thread that loads the addon stores the same value.
static _Atomic unsigned features;

// aesExpandKey(schedule, key)
static napi_value expand_key(napi_env env, napi_callback_info info) {
  napi_value arguments[2];
  uint8_t *schedule, *key;
  if (!get_arguments(env, info, 2, arguments) || !get_exact_bytes(env, arguments[0], sizeof(aes_schedule), &schedule) ||
      !get_exact_bytes(env, arguments[1], AES_KEY_BYTES, &key)) {
    return fail(env, "aesExpandKey takes Uint8Arrays of 480 and 32 bytes.");
  }
  aes_expand_key((aes_schedule *)schedule, key);
  return NULL;
}

// aesXtsEncrypt and aesXtsDecrypt(dataSchedule, tweakSchedule, data, firstUnit)
static napi_value xts(napi_env env, napi_callback_info info, bool decrypting) {
  napi_value arguments[4];
  uint8_t *data_key, *tweak_key;
  byte_span data;
  uint64_t first_unit;
  if (!get_arguments(env, info, 4, arguments) || !get_exact_bytes(env, arguments[0], sizeof(aes_schedule), &data_key) ||
      !get_exact_bytes(env, arguments[1], sizeof(aes_schedule), &tweak_key) || !get_bytes(env, arguments[2], &data) ||
      data.length % AES_BLOCK_BYTES != 0 || !get_whole_number(env, arguments[3], MAX_SAFE_INTEGER, &first_unit)) {
    return fail(env, "AES-XTS takes two key schedules, a Uint8Array of whole blocks, and a data unit's number.");
  }
  (decrypting ? aes_xts_decrypt : aes_xts_encrypt)((const aes_schedule *)data_key, (const aes_schedule *)tweak_key,
                                                   data.data, data.length, first_unit);
  return NULL;
}

static napi_value xts_encrypt(napi_env env, napi_callback_info info) { return xts(env, info, false); }
static napi_value xts_decrypt(napi_env env, napi_callback_info info) { return xts(env, info, true); }

// pbkdf2Sha256 and pbkdf2Sha512(inner, outer, u, t, count)
static napi_value pbkdf2(napi_env env, napi_callback_info info, size_t digest_bytes) {
  napi_value arguments[5];
  uint8_t *parts[4];
  uint64_t count;
  bool valid = get_arguments(env, info, 5, arguments) && get_whole_number(env, arguments[4], UINT32_MAX, &count);
  for (size_t i = 0; valid && i < COUNT_OF(parts); i++) {
    valid = get_exact_bytes(env, arguments[i], digest_bytes, &parts[i]);
  }
  if (!valid) return fail(env, "PBKDF2's loop takes four Uint8Arrays of a digest's length, and a count.");
  const pbkdf2_memory memory = {.inner = parts[0], .outer = parts[1], .u = parts[2], .t = parts[3]};
  (digest_bytes == SHA256_BYTES ? pbkdf2_sha256_iterate : pbkdf2_sha512_iterate)(&memory, (uint32_t)count, features);
  return NULL;
}

static napi_value pbkdf2_sha256(napi_env env, napi_callback_info info) { return pbkdf2(env, info, SHA256_BYTES); }
static napi_value pbkdf2_sha512(napi_env env, napi_callback_info info) { return pbkdf2(env, info, SHA512_BYTES); }

// Without AES-NI the functions for AES do not exist, so nothing can call them.
napi_status define_crypto(napi_env env, napi_value exports) {
  const napi_property_descriptor hashes[] = {
      FUNCTION("pbkdf2Sha256", pbkdf2_sha256),
      FUNCTION("pbkdf2Sha512", pbkdf2_sha512),
  };
  const napi_property_descriptor aes[] = {
      FUNCTION("aesExpandKey", expand_key),
      FUNCTION("aesXtsEncrypt", xts_encrypt),
      FUNCTION("aesXtsDecrypt", xts_decrypt),
  };
  features = cpu_features();
  const napi_status status = napi_define_properties(env, exports, COUNT_OF(hashes), hashes);
  if (status != napi_ok || !(features & CPU_AES)) return status;
  return napi_define_properties(env, exports, COUNT_OF(aes), aes);
}

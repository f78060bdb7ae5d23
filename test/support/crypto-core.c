// Runs native/crypto on its standard input, and writes the result. Each buffer is unaligned and ends its allocation.
//   crypto-core encrypt|decrypt FIRST_UNIT     two keys, then data -> the data
//   crypto-core sha256|sha512 FEATURES         a state and a block, as words -> the next state
//   crypto-core pbkdf2-256|pbkdf2-512 FEATURES COUNT     inner, outer, U and T -> T
// FEATURES is a mask for cpu_features(). With TRACES defined, it writes the stack that the work left instead.
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include "aes-xts.h"
#include "cpu.h"
#include "pbkdf2.h"
#include "sha2.h"

static uint8_t input[1 << 16], *parts[4], *result;
static size_t taken, result_length;
static aes_schedule *schedules;
static uint64_t number;
static uint32_t count;
static unsigned features;

static uint8_t *take(size_t length) {
  uint8_t *bytes = (uint8_t *)malloc(length + 1) + 1;
  memcpy(bytes, input + taken, length);
  taken += length;
  result = bytes;
  result_length = length;
  return bytes;
}

static void expand_keys(void) {
  for (int i = 0; i < 2; i++) aes_expand_key(&schedules[i], parts[i]);
}

static void encrypt_data(void) {
  expand_keys();
  aes_xts_encrypt(&schedules[0], &schedules[1], result, result_length, number);
}

static void decrypt_data(void) {
  expand_keys();
  aes_xts_decrypt(&schedules[0], &schedules[1], result, result_length, number);
}

static void iterate(void) {
  const pbkdf2_memory memory = {parts[0], parts[1], parts[2], parts[3]};
  (result_length == SHA256_BYTES ? pbkdf2_sha256_iterate : pbkdf2_sha512_iterate)(&memory, count, features);
}

static void compress(void) {
  uint32_t narrow[24];
  uint64_t wide[24];
  memcpy(narrow, input, sizeof narrow);
  memcpy(wide, input, sizeof wide);
  sha256_for(features)(narrow, narrow, narrow + 8);
  sha512_for(features)(wide, wide, wide + 8);
  memcpy(result, result_length == SHA256_BYTES ? (void *)narrow : (void *)wide, result_length);
}

static void run(void (*work)(void)) {
#ifdef TRACES
  static uint8_t stack[16384];
  static ucontext_t caller, callee;
  getcontext(&callee);
  callee.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
  callee.uc_link = &caller;
  makecontext(&callee, work, 0);
  swapcontext(&caller, &callee);
  fwrite(stack, 1, sizeof stack, stdout);
#else
  work();
  fwrite(result, 1, result_length, stdout);
#endif
}

int main(int argc, char **argv) {
  if (argc < 3) return 2;
  const size_t length = fread(input, 1, sizeof input, stdin);
  const size_t digest_bytes = strstr(argv[1], "256") ? SHA256_BYTES : SHA512_BYTES;
  number = strtoull(argv[2], NULL, 10);
  features = cpu_features() & (unsigned)number;
  if (strstr(argv[1], "crypt")) {
    schedules = (aes_schedule *)((uint8_t *)malloc(2 * sizeof *schedules + 1) + 1);
    for (int i = 0; i < 2; i++) parts[i] = take(AES_KEY_BYTES);
    take(length - taken);
    run(argv[1][0] == 'e' ? encrypt_data : decrypt_data);
  } else if (argc == 4) {
    count = (uint32_t)atoi(argv[3]);
    for (int i = 0; i < 4; i++) parts[i] = take(digest_bytes);
    run(iterate);
  } else {
    take(digest_bytes);
    run(compress);
  }
  return 0;
}

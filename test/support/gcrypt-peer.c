/* libgcrypt as a second implementation, for tests and benchmarks. Data comes on standard input; keys are test values.
 *   ecb encrypt|decrypt CIPHER KEY
 *   xts CIPHER KEY FIRST_UNIT             encrypts 512-byte units
 *   hash HASH
 *   pbkdf2 HASH SALT ITERATIONS LENGTH    the input is the password
 *   speed encrypt|decrypt CIPHER SECONDS  prints XTS's bytes a second
 */
#include <gcrypt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { UNIT_BYTES = 512 };
static unsigned char data[1 << 20], argument[1024], output[1024];

static void check(gcry_error_t error) {
  if (!error) return;
  fprintf(stderr, "%s\n", gcry_strerror(error));
  exit(1);
}

static size_t parse_hex(const char *hex) {
  size_t length = 0;
  while (length < sizeof argument && sscanf(hex + 2 * length, "%2hhx", argument + length) == 1) length++;
  return length;
}

static gcry_cipher_hd_t open_cipher(const char *name, int mode, size_t key_bytes) {
  gcry_cipher_hd_t cipher;
  check(gcry_cipher_open(&cipher, gcry_cipher_map_name(name), mode, 0));
  check(gcry_cipher_ctl(cipher, GCRYCTL_SET_ALLOW_WEAK_KEY, NULL, 1));
  gcry_error_t error = gcry_cipher_setkey(cipher, argument, key_bytes);
  if (gcry_err_code(error) != GPG_ERR_WEAK_KEY) check(error);
  return cipher;
}

static void transform(gcry_cipher_hd_t cipher, const char *direction, unsigned char *bytes, size_t length) {
  check((direction[0] == 'e' ? gcry_cipher_encrypt : gcry_cipher_decrypt)(cipher, bytes, length, NULL, 0));
}

static void xts(gcry_cipher_hd_t cipher, const char *direction, size_t length, unsigned long long unit) {
  for (size_t at = 0; at < length; at += UNIT_BYTES, unit++) {
    unsigned char tweak[16] = {0};
    for (int i = 0; i < 8; i++) tweak[i] = unit >> 8 * i;
    check(gcry_cipher_setiv(cipher, tweak, sizeof tweak));
    transform(cipher, direction, data + at, length - at < UNIT_BYTES ? length - at : UNIT_BYTES);
  }
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static void speed(const char *direction, const char *name, double seconds) {
  gcry_create_nonce(argument, 64);
  gcry_cipher_hd_t cipher = open_cipher(name, GCRY_CIPHER_MODE_XTS, 64);
  double bytes = 0, start = now();
  for (; now() - start < seconds; bytes += sizeof data) xts(cipher, direction, sizeof data, 0);
  printf("%.0f\n", bytes / (now() - start));
}

int main(int count, char **words) {
  gcry_check_version(NULL);
  size_t length = fread(data, 1, sizeof data, stdin);
  if (count == 5 && !strcmp(words[1], "ecb")) {
    transform(open_cipher(words[3], GCRY_CIPHER_MODE_ECB, parse_hex(words[4])), words[2], data, length);
    fwrite(data, 1, length, stdout);
  } else if (count == 5 && !strcmp(words[1], "xts")) {
    gcry_cipher_hd_t cipher = open_cipher(words[2], GCRY_CIPHER_MODE_XTS, parse_hex(words[3]));
    xts(cipher, "encrypt", length, strtoull(words[4], NULL, 10));
    fwrite(data, 1, length, stdout);
  } else if (count == 3 && !strcmp(words[1], "hash")) {
    gcry_md_hash_buffer(gcry_md_map_name(words[2]), output, data, length);
    fwrite(output, 1, gcry_md_get_algo_dlen(gcry_md_map_name(words[2])), stdout);
  } else if (count == 6 && !strcmp(words[1], "pbkdf2") && (size_t)atol(words[5]) <= sizeof output) {
    check(gcry_kdf_derive(data, length, GCRY_KDF_PBKDF2, gcry_md_map_name(words[2]), argument, parse_hex(words[3]),
                          atol(words[4]), atol(words[5]), output));
    fwrite(output, 1, atol(words[5]), stdout);
  } else if (count == 5 && !strcmp(words[1], "speed")) {
    speed(words[2], words[3], atof(words[4]));
  } else {
    return 2;
  }
  return 0;
}

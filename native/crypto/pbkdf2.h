// The loop of PBKDF2-HMAC (RFC 8018, section 5.2) with SHA-256 and SHA-512.
#pragma once

#include <stdint.h>

enum { SHA256_BYTES = 32, SHA512_BYTES = 64 };

// Each has the length of a digest, at any alignment. The caller owns them, and so can wipe them.
typedef struct {
  // The hash's states after HMAC's inner and outer pad, as eight little-endian words each.
  const uint8_t *inner, *outer;
  // In each iteration U becomes its own HMAC, and is XORed into T.
  uint8_t *u, *t;
} pbkdf2_memory;

// `features` is from cpu_features().
void pbkdf2_sha256_iterate(const pbkdf2_memory *memory, uint32_t count, unsigned features);
void pbkdf2_sha512_iterate(const pbkdf2_memory *memory, uint32_t count, unsigned features);

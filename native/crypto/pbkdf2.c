// PBKDF2's loop. Every message in it is one digest, so its padding is written once and the words are never unpacked.
#include "pbkdf2.h"

#include "sha2.h"
#include "traces.h"

typedef uint32_t unaligned32 __attribute__((aligned(1), may_alias));
typedef uint64_t unaligned64 __attribute__((aligned(1), may_alias));

// The two hashes differ here only in the bits of a word.
#define DEFINE_ITERATE(name, compression, bits)                                                           \
  HANDLES_SECRETS static void name(const pbkdf2_memory *memory, uint32_t count, compression *compress) { \
    uint##bits##_t inner[8], outer[8], sum[8], block[16];                                                 \
    unaligned##bits *u = (unaligned##bits *)memory->u, *t = (unaligned##bits *)memory->t;                 \
    for (int i = 0; i < 8; i++) {                                                                         \
      inner[i] = ((const unaligned##bits *)memory->inner)[i];                                             \
      outer[i] = ((const unaligned##bits *)memory->outer)[i];                                             \
      sum[i] = __builtin_bswap##bits(t[i]);                                                               \
      block[i] = __builtin_bswap##bits(u[i]);                                                             \
      block[8 + i] = 0;                                                                                   \
    }                                                                                                     \
    block[8] = (uint##bits##_t)1 << (bits - 1);                                                           \
    block[15] = (16 + 8) * bits; /* the length of a pad and a digest */                                   \
    for (; count > 0; count--) {                                                                          \
      compress(block, inner, block);                                                                      \
      compress(block, outer, block);                                                                      \
      for (int i = 0; i < 8; i++) sum[i] ^= block[i];                                                     \
    }                                                                                                     \
    for (int i = 0; i < 8; i++) {                                                                         \
      u[i] = __builtin_bswap##bits(block[i]);                                                             \
      t[i] = __builtin_bswap##bits(sum[i]);                                                               \
    }                                                                                                     \
  }

DEFINE_ITERATE(iterate_sha256, sha256_compression, 32)
DEFINE_ITERATE(iterate_sha512, sha512_compression, 64)

void pbkdf2_sha256_iterate(const pbkdf2_memory *memory, uint32_t count, unsigned features) {
  iterate_sha256(memory, count, sha256_for(features));
  erase_traces(MAX_ERASED_BYTES);
}

void pbkdf2_sha512_iterate(const pbkdf2_memory *memory, uint32_t count, unsigned features) {
  iterate_sha512(memory, count, sha512_for(features));
  erase_traces(MAX_ERASED_BYTES);
}

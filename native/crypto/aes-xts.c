// AES-256-XTS with AES-NI.
#include "aes-xts.h"

#include <stdbool.h>

#include "intrinsics.h"
#include "traces.h"

#define WITH_AES __attribute__((target("aes")))
#define INLINE static inline __attribute__((always_inline)) WITH_AES
#define UNROLLED _Pragma("GCC unroll 16")

// Blocks in flight, which hides each instruction's latency.
enum { LANES = 8 };
// Room for every block and tweak in flight, should the compiler keep them all on the stack.
enum { STACK_BYTES = 2 * LANES * AES_BLOCK_BYTES };

typedef const uint8_t (*round_keys)[AES_BLOCK_BYTES];

INLINE __m128i load(const uint8_t *bytes) { return _mm_loadu_si128((const void *)bytes); }
INLINE void store(uint8_t *bytes, __m128i block) { _mm_storeu_si128((void *)bytes, block); }

// FIPS 197, section 5.2: each word is the XOR of `mixed` and of the earlier key's words up to its own place.
INLINE __m128i next_round_key(__m128i earlier, __m128i mixed) {
  earlier ^= _mm_slli_si128(earlier, 4);
  earlier ^= _mm_slli_si128(earlier, 8);
  return earlier ^ mixed;
}

HANDLES_SECRETS WITH_AES static void expand_key(aes_schedule *schedule, const uint8_t *key) {
  store(schedule->encrypt[0], load(key));
  store(schedule->encrypt[1], load(key + AES_BLOCK_BYTES));
  for (int round = 2; round <= AES_ROUNDS; round++) {
    // Word 2 of this is the previous key's last word, substituted. Word 3 is the same, also rotated.
    const __m128i assist = _mm_aeskeygenassist_si128(load(schedule->encrypt[round - 1]), 0);
    __m128i mixed = _mm_shuffle_epi32(assist, 0xaa);
    if (round % 2 == 0) mixed = _mm_shuffle_epi32(assist, 0xff) ^ _mm_set1_epi32(1 << (round / 2 - 1));
    store(schedule->encrypt[round], next_round_key(load(schedule->encrypt[round - 2]), mixed));
  }
  // The equivalent inverse cipher, section 5.3.5.
  for (int round = 0; round <= AES_ROUNDS; round++) {
    const __m128i mirrored = load(schedule->encrypt[AES_ROUNDS - round]);
    store(schedule->decrypt[round], round == 0 || round == AES_ROUNDS ? mirrored : _mm_aesimc_si128(mirrored));
  }
}

// The whole cipher on `count` blocks, one round at a time.
INLINE void cipher(bool decrypting, round_keys keys, __m128i *blocks, size_t count) {
  __m128i key = load(keys[0]);
  UNROLLED for (size_t i = 0; i < count; i++) blocks[i] ^= key;
  UNROLLED for (int round = 1; round < AES_ROUNDS; round++) {
    key = load(keys[round]);
    UNROLLED for (size_t i = 0; i < count; i++) {
      blocks[i] = decrypting ? _mm_aesdec_si128(blocks[i], key) : _mm_aesenc_si128(blocks[i], key);
    }
  }
  key = load(keys[AES_ROUNDS]);
  UNROLLED for (size_t i = 0; i < count; i++) {
    blocks[i] = decrypting ? _mm_aesdeclast_si128(blocks[i], key) : _mm_aesenclast_si128(blocks[i], key);
  }
}

// Multiplies by x in GF(2^128): each half hands its top bit to the other.
INLINE __m128i next_tweak(__m128i tweak) {
  const __m128i carries = _mm_srai_epi32(_mm_shuffle_epi32(tweak, 0x13), 31);
  return _mm_add_epi64(tweak, tweak) ^ (carries & _mm_set_epi64x(1, 0x87));
}

// Transforms `count` blocks, and returns the tweak of the block after them.
INLINE __m128i xts_blocks(bool decrypting, round_keys keys, uint8_t *data, size_t count, __m128i tweak) {
  __m128i blocks[LANES], tweaks[LANES];
  UNROLLED for (size_t i = 0; i < count; i++) {
    tweaks[i] = tweak;
    blocks[i] = load(data + i * AES_BLOCK_BYTES) ^ tweak;
    tweak = next_tweak(tweak);
  }
  cipher(decrypting, keys, blocks, count);
  UNROLLED for (size_t i = 0; i < count; i++) store(data + i * AES_BLOCK_BYTES, blocks[i] ^ tweaks[i]);
  return tweak;
}

INLINE __m128i first_tweak(round_keys tweak_keys, uint64_t unit) {
  __m128i tweak = _mm_set_epi64x(0, (long long)unit);
  cipher(false, tweak_keys, &tweak, 1);
  return tweak;
}

INLINE void xts(bool decrypting, round_keys keys, round_keys tweak_keys, uint8_t *data, size_t length, uint64_t unit) {
  __m128i upcoming = first_tweak(tweak_keys, unit);
  while (length > 0) {
    size_t left = length < XTS_UNIT_BYTES ? length : XTS_UNIT_BYTES;
    length -= left;
    __m128i tweak = upcoming;
    // The next unit's tweak is begun early, so that its rounds run beside those of this unit's blocks.
    if (length > 0) upcoming = first_tweak(tweak_keys, ++unit);
    for (; left >= LANES * AES_BLOCK_BYTES; left -= LANES * AES_BLOCK_BYTES, data += LANES * AES_BLOCK_BYTES) {
      tweak = xts_blocks(decrypting, keys, data, LANES, tweak);
    }
    for (; left >= AES_BLOCK_BYTES; left -= AES_BLOCK_BYTES, data += AES_BLOCK_BYTES) {
      tweak = xts_blocks(decrypting, keys, data, 1, tweak);
    }
  }
}

HANDLES_SECRETS WITH_AES static void encrypt_units(round_keys keys, round_keys tweak_keys, uint8_t *data, size_t length,
                                                   uint64_t first_unit) {
  xts(false, keys, tweak_keys, data, length, first_unit);
}

HANDLES_SECRETS WITH_AES static void decrypt_units(round_keys keys, round_keys tweak_keys, uint8_t *data, size_t length,
                                                   uint64_t first_unit) {
  xts(true, keys, tweak_keys, data, length, first_unit);
}

void aes_expand_key(aes_schedule *schedule, const uint8_t key[AES_KEY_BYTES]) {
  expand_key(schedule, key);
  erase_traces(STACK_BYTES);
}

void aes_xts_encrypt(const aes_schedule *data_key, const aes_schedule *tweak_key, uint8_t *data, size_t length,
                     uint64_t first_unit) {
  encrypt_units(data_key->encrypt, tweak_key->encrypt, data, length, first_unit);
  erase_traces(STACK_BYTES);
}

void aes_xts_decrypt(const aes_schedule *data_key, const aes_schedule *tweak_key, uint8_t *data, size_t length,
                     uint64_t first_unit) {
  decrypt_units(data_key->decrypt, tweak_key->encrypt, data, length, first_unit);
  erase_traces(STACK_BYTES);
}

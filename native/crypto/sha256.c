// SHA-256's compression function: with the SHA extensions, or with vectors that extend the message beside the rounds.
#include "cpu.h"
#include "intrinsics.h"
#include "sha2-round.h"
#include "sha2.h"

#define SUM0(x) (ROTATE(x, 2, 32) ^ ROTATE(x, 13, 32) ^ ROTATE(x, 22, 32))
#define SUM1(x) (ROTATE(x, 6, 32) ^ ROTATE(x, 11, 32) ^ ROTATE(x, 25, 32))
#define SIGMA0(x) (ROTATE(x, 7, 32) ^ ROTATE(x, 18, 32) ^ (x) >> 3)
#define SIGMA1(x) (ROTATE(x, 17, 32) ^ ROTATE(x, 19, 32) ^ (x) >> 10)

typedef uint32_t quad __attribute__((vector_size(16), aligned(4), may_alias));

// FIPS 180-4, section 4.2.2.
static const uint32_t K[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

INLINE __m128i load(const uint32_t *words) { return _mm_loadu_si128((const void *)words); }

// The last three words of one quad, and the first of the next.
INLINE quad straddle(quad low, quad high) {
  return (quad)(_mm_srli_si128((__m128i)low, 4) | _mm_slli_si128((__m128i)high, 12));
}

// The four words that follow these sixteen. The last two depend on the first two.
INLINE quad extend(quad w0, quad w1, quad w2, quad w3) {
  quad words = w0 + SIGMA0(straddle(w0, w1)) + straddle(w2, w3);
  words += (quad)_mm_srli_si128((__m128i)SIGMA1(w3), 8);
  return words + (quad)_mm_slli_si128((__m128i)SIGMA1(words), 8);
}

INLINE void compress(uint32_t next[8], const uint32_t state[8], const uint32_t block[16]) {
  uint32_t v[8], ready[16];
  quad w[4];
  UNROLLED for (int i = 0; i < 8; i++) v[i] = state[i];
  UNROLLED for (int i = 0; i < 4; i++) {
    w[i] = (quad)load(&block[4 * i]);
    *(quad *)&ready[4 * i] = w[i] + (quad)load(&K[4 * i]);
  }
  for (int t = 16; t < 64; t += 16) {
    UNROLLED for (int i = 0; i < 4; i++) {
      THROUGH_MEMORY(ready);
      w[i] = extend(w[i], w[(i + 1) % 4], w[(i + 2) % 4], w[(i + 3) % 4]);
      UNROLLED for (int j = 4 * i; j < 4 * i + 4; j++) ROUND(uint32_t, v, j, ready[j]);
      *(quad *)&ready[4 * i] = w[i] + (quad)load(&K[t + 4 * i]);
    }
  }
  THROUGH_MEMORY(ready);
  UNROLLED for (int t = 0; t < 16; t++) ROUND(uint32_t, v, t, ready[t]);
  UNROLLED for (int i = 0; i < 8; i++) next[i] = state[i] + v[i];
}

static void compress_anywhere(uint32_t next[8], const uint32_t state[8], const uint32_t block[16]) {
  compress(next, state, block);
}

WITH_AVX2 static void compress_avx2(uint32_t next[8], const uint32_t state[8], const uint32_t block[16]) {
  compress(next, state, block);
}

// The instructions want the state as two vectors, which are named from their highest word down.
__attribute__((target("sha,sse4.1"))) static void compress_sha_ni(uint32_t next[8], const uint32_t state[8],
                                                                  const uint32_t block[16]) {
  const __m128i abcd = _mm_shuffle_epi32(load(state), 0x1b), efgh = _mm_shuffle_epi32(load(state + 4), 0x1b);
  const __m128i first_abef = _mm_unpackhi_epi64(efgh, abcd), first_cdgh = _mm_unpacklo_epi64(efgh, abcd);
  __m128i abef = first_abef, cdgh = first_cdgh, w[4];
  UNROLLED for (int i = 0; i < 16; i++) {
    if (i < 4) {
      w[i] = load(&block[4 * i]);
    } else {
      const __m128i seven_back = _mm_alignr_epi8(w[(i + 3) % 4], w[(i + 2) % 4], 4);
      const __m128i partial = _mm_add_epi32(_mm_sha256msg1_epu32(w[i % 4], w[(i + 1) % 4]), seven_back);
      w[i % 4] = _mm_sha256msg2_epu32(partial, w[(i + 3) % 4]);
    }
    const __m128i ready = _mm_add_epi32(w[i % 4], load(&K[4 * i]));
    cdgh = _mm_sha256rnds2_epu32(cdgh, abef, ready);
    abef = _mm_sha256rnds2_epu32(abef, cdgh, _mm_shuffle_epi32(ready, 0x0e));
  }
  abef = _mm_add_epi32(abef, first_abef);
  cdgh = _mm_add_epi32(cdgh, first_cdgh);
  _mm_storeu_si128((void *)next, _mm_shuffle_epi32(_mm_unpackhi_epi64(cdgh, abef), 0x1b));
  _mm_storeu_si128((void *)(next + 4), _mm_shuffle_epi32(_mm_unpacklo_epi64(cdgh, abef), 0x1b));
}

sha256_compression *sha256_for(unsigned features) {
  if (features & CPU_SHA) return compress_sha_ni;
  return features & CPU_AVX2 ? compress_avx2 : compress_anywhere;
}

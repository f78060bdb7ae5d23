// What SHA-256 and SHA-512 have in common. The file that includes this defines SUM0 and SUM1.
#pragma once

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 80")
#define WITH_AVX2 __attribute__((target("avx2,bmi,bmi2")))

// For a word, or a vector of words, of `bits` bits.
#define ROTATE(x, n, bits) ((x) >> (n) | (x) << ((bits) - (n)))

// Keeps the compiler from reordering a sum, which would make each round wait longer for the one before it.
#define SETTLE(x) __asm__("" : "+r"(x))

// Makes the rounds read an array from memory, which costs less than taking each word out of a vector.
#define THROUGH_MEMORY(array) __asm__("" : "+m"(array))

// Round `t` (FIPS 180-4, section 6.2.2, step 3). The eight variables stay where they are in `v`, and their names move.
#define ROUND(word, v, t, constant_plus_word)                                                             \
  do {                                                                                                    \
    const word a = v[(80 - (t)) % 8], b = v[(81 - (t)) % 8], c = v[(82 - (t)) % 8], d = v[(83 - (t)) % 8]; \
    const word e = v[(84 - (t)) % 8], f = v[(85 - (t)) % 8], g = v[(86 - (t)) % 8], h = v[(87 - (t)) % 8]; \
    word t1 = h + (constant_plus_word);                                                                   \
    SETTLE(t1);                                                                                           \
    t1 += ((f ^ g) & e) ^ g;                                                                              \
    SETTLE(t1);                                                                                           \
    t1 += SUM1(e);                                                                                        \
    v[(83 - (t)) % 8] = d + t1;                                                                           \
    t1 += ((a ^ b) & (b ^ c)) ^ b;                                                                        \
    SETTLE(t1);                                                                                           \
    v[(87 - (t)) % 8] = t1 + SUM0(a);                                                                     \
  } while (0)

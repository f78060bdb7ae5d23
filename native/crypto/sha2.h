// The compression functions of SHA-256 and SHA-512 (FIPS 180-4). States and blocks are words in the processor's order.
// They leave traces of their input on the stack: a caller that hashes secrets erases those (traces.h).
#pragma once

#include <stdint.h>

// Writes to `next` the state that follows `state`. `next` may be the state itself, or the start of the block.
typedef void sha256_compression(uint32_t next[8], const uint32_t state[8], const uint32_t block[16]);
typedef void sha512_compression(uint64_t next[8], const uint64_t state[8], const uint64_t block[16]);

// The fastest that a processor with these cpu_features() can run.
sha256_compression *sha256_for(unsigned features);
sha512_compression *sha512_for(unsigned features);

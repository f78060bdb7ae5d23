// AES-256 in XTS (FIPS 197, IEEE 1619), in place. Every function needs CPU_AES, and none needs aligned memory.
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { AES_KEY_BYTES = 32, AES_BLOCK_BYTES = 16, AES_ROUNDS = 14, XTS_UNIT_BYTES = 512 };

// The caller owns it, and so can lock and wipe it.
typedef struct {
  uint8_t encrypt[AES_ROUNDS + 1][AES_BLOCK_BYTES];
  uint8_t decrypt[AES_ROUNDS + 1][AES_BLOCK_BYTES];
} aes_schedule;

void aes_expand_key(aes_schedule *schedule, const uint8_t key[AES_KEY_BYTES]);

// These take consecutive data units. The last may be short, but `length` is a multiple of AES_BLOCK_BYTES.
void aes_xts_encrypt(const aes_schedule *data_key, const aes_schedule *tweak_key, uint8_t *data, size_t length,
                     uint64_t first_unit);
void aes_xts_decrypt(const aes_schedule *data_key, const aes_schedule *tweak_key, uint8_t *data, size_t length,
                     uint64_t first_unit);

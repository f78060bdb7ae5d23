// The answers that the self-test expects, in hexadecimal.
import type { BlockCipherName, CipherName, ModeName } from "./ciphers/ciphers.js";
import type { HashName } from "./kdf/hash.js";

interface Vector {
  readonly source: string;
  readonly key: string;
  readonly plaintext: string;
  readonly ciphertext: string;
}

const COUNTING_KEY = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";
const MIRRORED_KEY = "0123456789abcdeffedcba987654321000112233445566778899aabbccddeeff";

export const BLOCK_VECTORS: Readonly<Record<BlockCipherName, Vector>> = {
  aes: {
    source: "FIPS 197, C.3",
    key: COUNTING_KEY,
    plaintext: "00112233445566778899aabbccddeeff",
    ciphertext: "8ea2b7ca516745bfeafc49904b496089",
  },
  serpent: {
    source: "NESSIE, set 4",
    key: COUNTING_KEY,
    plaintext: "00112233445566778899aabbccddeeff",
    ciphertext: "2868b7a2d28ecd5e4fdefac3c4330074",
  },
  twofish: {
    source: "the Twofish paper",
    key: MIRRORED_KEY,
    plaintext: "00000000000000000000000000000000",
    ciphertext: "37527be0052334b89f0cfccae87cfa20",
  },
  camellia: {
    source: "RFC 3713",
    key: MIRRORED_KEY,
    plaintext: "0123456789abcdeffedcba9876543210",
    ciphertext: "9acc237dff16d76c20ef7c919e3a7509",
  },
  kuznyechik: {
    source: "RFC 7801",
    key: "8899aabbccddeeff0011223344556677fedcba98765432100123456789abcdef",
    plaintext: "1122334455667700ffeeddccbbaa9988",
    ciphertext: "7f679d90bebc24305a468d42b9d4edcd",
  },
  // Blowfish repeats a short key, so this is the published 8-byte one. The bytes of each half block are reversed.
  blowfish: {
    source: "Eric Young's vectors",
    key: "fedcba9876543210".repeat(7),
    plaintext: "67452301efcdab89",
    ciphertext: "0fabce0a8da2a0c6",
  },
  cast5: {
    source: "RFC 2144, B.1",
    key: "0123456712345678234567893456789a",
    plaintext: "0123456789abcdef",
    ciphertext: "238b4fe5847e44b2",
  },
  des3: {
    source: "NIST SP 800-67",
    key: "0123456789abcdef23456789abcdef01456789abcdef0123",
    plaintext: "5468652071756663",
    ciphertext: "a826fd8ce53b855f",
  },
};

/** AES in a mode. XTS's is the first two blocks of its unit. */
export const MODE_VECTORS: readonly (Vector & { readonly mode: ModeName; readonly unit: number })[] = [
  {
    mode: "xts",
    source: "IEEE 1619, vector 10",
    key:
      "2718281828459045235360287471352662497757247093699959574966967627" +
      "3141592653589793238462643383279502884197169399375105820974944592",
    unit: 0xff,
    plaintext: COUNTING_KEY,
    ciphertext: "1c3b3a102f770386e4836c99e370cf9bea00803f5e482357a4ae12d414a3e63b",
  },
  {
    mode: "lrw",
    source: "IEEE P1619 draft, vector 6",
    key:
      "a845348ec8c5b5f126f50e76fefd1b1e00000000000000000000000000000000" +
      "f8d476ffd646ee6c2384cb1c77d6195dfef1a9f37bbc8d21a79c21f8cb900289",
    unit: 0,
    plaintext: "30313233343536373839414243444546",
    ciphertext: "bd06b8e1db98899ec498e491cf1c702b",
  },
];

/** Nobody has published vectors for the cascades or for this CBC. Here the key and the data are bytes that count up. */
export const RECORDED_INPUT = { keyBytes: 192, dataBytes: 1024, firstUnit: 0x123456789a } as const;

/** The last 8 bytes of the ciphertext. The test suite gets the same from libgcrypt's ciphers, which lack Kuznyechik. */
export const RECORDED_ANSWERS: Readonly<Record<CipherName, Partial<Record<ModeName, string>>>> = {
  aes: { xts: "b07186b6154d81ac", lrw: "ee90ee38182dd958", cbc: "24590726396f4c79" },
  serpent: { xts: "a52d5d7ec0c57b5e", lrw: "9c5c399fef12aa2c", cbc: "8c2b695ebf80fb84" },
  twofish: { xts: "093d9de7a0abfe82", lrw: "648e68cd3fdf8a60", cbc: "d0924e9523b419c9" },
  camellia: { xts: "0e00fe2d40654183" },
  kuznyechik: { xts: "9fa263a0ad8628ae" },
  "aes-twofish": { xts: "7672b37a7dc192df", lrw: "5049523441e2772c", cbc: "79af698a9dce1cef" },
  "aes-twofish-serpent": { xts: "2742edce3c9e29c1", lrw: "f7d9728045b9448a", cbc: "d2e5aad675c59a4e" },
  "serpent-aes": { xts: "91f3d55684d36b6c", lrw: "7134626d7beca1bd", cbc: "65a2c65637be084c" },
  "serpent-twofish-aes": { xts: "24de8f77104e5684", lrw: "ad6ac910a995316a", cbc: "1b68b1d691ddeba1" },
  "twofish-serpent": { xts: "5d8e44e19a63caff", lrw: "0fc6efe0fc18d0ae", cbc: "3945793fd04d344c" },
  "camellia-kuznyechik": { xts: "bed0b21032aa7b5c" },
  "camellia-serpent": { xts: "6ead2d509ab727ff" },
  "kuznyechik-aes": { xts: "1d2a9e028d258af0" },
  "kuznyechik-serpent-camellia": { xts: "2d749d9d8a7e92a0" },
  "kuznyechik-twofish": { xts: "e2afd68ed152485e" },
  blowfish: { lrw: "cc963b155d5a33f2", cbc: "c389c99973639a0b" },
  cast5: { lrw: "5fb1a2fe4d4a03bd", cbc: "2b3dfc0b894d7822" },
  des3: { lrw: "86726132c3f97b22", cbc: "e1f721b8abf6e43c" },
  "aes-blowfish": { cbc: "4c040e9e6b62a242" },
  "aes-blowfish-serpent": { cbc: "402183f3289789c7" },
};

interface HashVector {
  readonly source: string;
  readonly message: string;
  readonly digest: string;
  /** Bytes 64 to 79 of PBKDF2 of "password" and "salt" with 4096 iterations, as libgcrypt computes them. */
  readonly pbkdf2: string;
}

export const HASH_VECTORS: Readonly<Record<HashName, HashVector>> = {
  sha512: {
    source: "FIPS 180-4",
    message: "abc",
    digest:
      "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a" +
      "2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f",
    pbkdf2: "d6883f0be4c24d363b638f4c2f8d9175",
  },
  sha256: {
    source: "FIPS 180-4",
    message: "abc",
    digest: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
    pbkdf2: "28ffe7f0976fc35dd82fc0e5e46ce9ce",
  },
  whirlpool: {
    source: "ISO/IEC 10118-3",
    message: "abc",
    digest:
      "4e2448a4c6f486bb16b6562c73b4020bf3043e3a731bce721ae1b303d97e6d4c" +
      "7181eebdb6c57e277d0e34957114cbd6c797fc9d95d8b582d225292076d4eef5",
    pbkdf2: "d704f81b559091d7c5fa8b50410b257e",
  },
  blake2s: {
    source: "RFC 7693, B",
    message: "abc",
    digest: "508c5e8c327c14e2e1a72ba34eeb452f37458b209ed63a294d999b4c86675982",
    pbkdf2: "20bd46a1ac73d439a207128d12b51df5",
  },
  streebog: {
    source: "RFC 6986, 10.1",
    message: "012345678901234567890123456789012345678901234567890123456789012",
    digest:
      "1b54d01a4af5b9d5cc3d86d68d285462b19abc2475222f35c085122be4ba1ffa" +
      "00ad30f8767b3a82384c6574f024c311e2a481332b08ef7f41797891c1646f48",
    pbkdf2: "275c098af566fbc032cc3964b780e2c5",
  },
  ripemd160: {
    source: "the RIPEMD-160 paper",
    message: "abc",
    digest: "8eb208f7e05d987a9b044a8e98c6b087f15a0bfc",
    pbkdf2: "519387ed56d1be9279f2cb3cff31cb8f",
  },
  sha1: {
    source: "FIPS 180-4",
    message: "abc",
    digest: "a9993e364706816aba3e25717850c26c9cd0d89d",
    pbkdf2: "c7834095ddfae0bca22a12c35ddbb672",
  },
};

export const ARGON2_VECTOR = {
  source: "the Argon2 reference tests",
  password: "password",
  salt: "somesalt",
  cost: { passes: 2, memoryKib: 256 },
  tag: "9dfeb910e80bad0311fee20f9c0e2b12c17987b4cac90c2ef54d5b3021c68bfe",
} as const;

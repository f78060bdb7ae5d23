// Published vectors, as calls for the monitor.
import { createCipheriv } from "node:crypto";
import { digestCall, hmacCalls, pbkdf2Calls, setKeyCall, xtsCalls } from "./cases.js";

const hex = (...parts) => Buffer.from(parts.join(""), "hex");
const text = (string) => Buffer.from(string, "latin1");
const counting = (length, first = 0) => Buffer.from(Array.from({ length }, (_, i) => first + i));
const xor = (a, b) => Buffer.from(a.map((byte, i) => byte ^ b[i]));
const ZERO_BLOCK = Buffer.alloc(16);

const TWO_BLOCKS = "abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq";
/** FIPS 180-2 appendix B, and the RIPEMD-160 paper's appendix B. */
const DIGESTS = {
  sha256: {
    abc: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
    [TWO_BLOCKS]: "248d6a61d20638b8e5c026930c3e6039a33ce45964ff2167f6ecedd419db06c1",
  },
  ripemd160: {
    "": "9c1185a5c5e9fc54612808977ee8f548b2258d31",
    abc: "8eb208f7e05d987a9b044a8e98c6b087f15a0bfc",
    [TWO_BLOCKS]: "12a053384a9c0c88e405a06c27dcf49ada62eb2b",
  },
};

/** Cases 1 to 4 of RFC 4231 and RFC 2286. The later ones have keys longer than the loader takes. */
const HMACS = [
  {
    key: Buffer.alloc(20, 0x0b),
    message: text("Hi There"),
    sha256: "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7",
    ripemd160: "24cb4bd67d20fc1a5d2ed7732dcc39377f0a5668",
  },
  {
    key: text("Jefe"),
    message: text("what do ya want for nothing?"),
    sha256: "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
    ripemd160: "dda6c0213a485a9e24f4742064a7f033b43c4069",
  },
  {
    key: Buffer.alloc(20, 0xaa),
    message: Buffer.alloc(50, 0xdd),
    sha256: "773ea91e36800e46854db8ebd09181a72959098b3ef8c122d9635514ced565fe",
    ripemd160: "b0b105360de759960ab4f35298e116e295d8e7c1",
  },
  {
    key: counting(25, 1),
    message: Buffer.alloc(50, 0xcd),
    sha256: "82558a389a443c0ea4cc819899f2083a85f0faa3e578f8077a2e3ff46729665b",
    ripemd160: "d5ca862f4d21d5e610e18b4cf1beb97a4365ecf4",
  },
];

/** RFC 7914, section 11. */
const PBKDF2_SHA256 = [
  {
    password: text("passwd"),
    salt: text("salt"),
    iterations: 1,
    key: hex(
      "55ac046e56e3089fec1691c22544b605f94185216dde0465e68b9d57c20dacbc",
      "49ca9cccf179b645991664b39d77ef317c71b845b1e30bd509112041d3a19783",
    ),
  },
  {
    password: text("Password"),
    salt: text("NaCl"),
    iterations: 80_000,
    key: hex(
      "4ddcd8f60b98be21830cee5ef22701f9641a4418d04c0414aeff08876b34ab56",
      "a1d425a1225833549adb841b51c9b3176a272bdebba1d078478f62b397f33c8d",
    ),
  },
];

/** Key, plaintext, ciphertext. Each cipher's first row encrypts the zero block. */
const BLOCKS = {
  // The second is FIPS 197 appendix C.3.
  aes: [
    [Buffer.alloc(32), ZERO_BLOCK, hex("dc95c078a2408989ad48a21492842087")],
    [counting(32), hex("00112233445566778899aabbccddeeff"), hex("8ea2b7ca516745bfeafc49904b496089")],
  ],
  // NESSIE, set 1 vector 0 and set 3 vector 17.
  serpent: [
    [hex("80".padEnd(64, "0")), ZERO_BLOCK, hex("a223aa1288463c0e2be38ebd825616c0")],
    [Buffer.alloc(32, 0x11), Buffer.alloc(16, 0x11), hex("a482eaa5d5771f2fdb2ea1a5f141b9e2")],
  ],
  // The Twofish paper's appendix A.
  twofish: [
    [Buffer.alloc(32), ZERO_BLOCK, hex("57ff739d4dc92c1bd7fc01700cc8216f")],
    [
      hex("0123456789abcdeffedcba987654321000112233445566778899aabbccddeeff"),
      ZERO_BLOCK,
      hex("37527be0052334b89f0cfccae87cfa20"),
    ],
  ],
};

/** IEEE 1619 annex B, vectors 10 to 14: the unit's number, and the first and last block of its 512 bytes. */
const XTS_KEY = hex(
  "2718281828459045235360287471352662497757247093699959574966967627",
  "3141592653589793238462643383279502884197169399375105820974944592",
);
const XTS_UNITS = [
  [0xff, "1c3b3a102f770386e4836c99e370cf9b", "c4f36ffda9fcea70b9c6e693e148c151"],
  [0xffff, "77a31251618a15e6b92d1d66dffe7b50", "a4f9e27b42af8100cb9d59cef9645803"],
  [0xffffff, "e387aaa58ba483afa7e8eb469778317e", "2263a1eef52dd6888c309f5a7d712826"],
  [0xffffffff, "bf53d2dade78e822a4d949a9bc6766b0", "4c82f335abb152c4a93411373aaa8220"],
  [0xffffffffff, "64497e5a831e4a932c09be3e5393376d", "d609d273ad5b0d59631c531f6a0a57b9"],
];

export function publishedHashCalls(prf) {
  return [
    ...Object.entries(DIGESTS[prf]).map(([message, digest]) =>
      digestCall(`${prf} of "${message}"`, { message: text(message), digest: hex(digest) }),
    ),
    ...HMACS.flatMap(({ key, message, ...macs }, i) => [
      ...hmacCalls(`HMAC case ${i + 1}`, { key, pieces: [message], mac: hex(macs.sha256) }),
      ...hmacCalls(`HMAC-${prf} case ${i + 1}`, { key, pieces: [message], mac: hex(macs[prf]) }, "prf_hmac_init"),
    ]),
    ...(prf === "sha256" ? PBKDF2_SHA256.flatMap((row) => pbkdf2Calls("RFC 7914", row)) : []),
  ];
}

/** The tweak of unit 0 is the zero block encrypted, which the first row gives, so XTS can be undone by hand. */
function blockCalls(cipher) {
  const [[tweakKey, , tweak]] = BLOCKS[cipher];
  return BLOCKS[cipher].flatMap(([key, plaintext, ciphertext], i) => [
    setKeyCall(`${cipher} vector ${i}`, Buffer.concat([key, tweakKey])),
    ...xtsCalls(`${cipher} vector ${i}`, {
      unit: 0,
      plaintext: xor(plaintext, tweak),
      ciphertext: xor(ciphertext, tweak),
    }),
  ]);
}

/** OpenSSL supplies the middle of each unit. */
function ieeeCalls() {
  const plaintext = Buffer.concat([counting(256), counting(256)]);
  const units = XTS_UNITS.flatMap(([unit, first, last]) => {
    const iv = Buffer.alloc(16);
    iv.writeUIntLE(unit, 0, 5);
    const middle = createCipheriv("aes-256-xts", XTS_KEY, iv).update(plaintext).subarray(16, -16);
    const ciphertext = Buffer.concat([hex(first), middle, hex(last)]);
    return xtsCalls(`IEEE 1619 unit ${unit}`, { unit, plaintext, ciphertext });
  });
  return [setKeyCall("IEEE 1619", XTS_KEY), ...units];
}

export function publishedCipherCalls(cipher) {
  return [...blockCalls(cipher), ...(cipher === "aes" ? ieeeCalls() : [])];
}
